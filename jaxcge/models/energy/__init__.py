from jaxcge.models.energy.model import Energy

__all__ = ["Energy"]
