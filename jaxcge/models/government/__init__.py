from jaxcge.models.government.model import Government

__all__ = ["Government"]
