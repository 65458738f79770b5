"""The standard GTAP model, version 7, in levels (Corong, Hertel, McDougall, Tsigas and van der Mensbrugghe, 2017)."""

from jaxcge.models.gtap.model import Gtap

__all__ = ["Gtap"]
