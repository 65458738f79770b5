from jaxcge.blocks.economy import Economy
from jaxcge.blocks.trees import Flow, Nest, Tax

__all__ = ["Economy", "Flow", "Nest", "Tax"]
