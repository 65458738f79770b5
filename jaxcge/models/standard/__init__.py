from jaxcge.models.standard.model import Standard

__all__ = ["Standard"]
