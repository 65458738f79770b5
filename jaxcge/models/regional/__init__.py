from jaxcge.models.regional.model import Regional

__all__ = ["Regional"]
