from jaxcge.models.ifpri.model import Ifpri

__all__ = ["Ifpri"]
