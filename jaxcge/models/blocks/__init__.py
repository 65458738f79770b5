from jaxcge.models.blocks.economy import Economy
from jaxcge.models.blocks.trees import Flow, Nest, Tax

__all__ = ["Economy", "Flow", "Nest", "Tax"]
