"""Advice to use another model, given only after that model has been calibrated to the same SAM."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from jaxcge.accounts.roles import RoleQuestion, roles_line
from jaxcge.errors import InputError
from jaxcge.models.common import choose_closure
from jaxcge.models.ifpri.calibration import calibrate
from jaxcge.models.ifpri.closures import CLOSURES


def ifpri_advice(sam: pd.DataFrame, roles: Mapping[str, Any] | None) -> str:
    """A sentence, or nothing if the IFPRI model refuses this balanced SAM too."""
    advice = ' The ifpri model takes this SAM: set kind = "ifpri"'
    for _ in range(2):
        try:
            calibrate(sam, roles, choose_closure(CLOSURES, None), {}, False, 0.1)
        except RoleQuestion as question:
            roles, advice = question.answer, f"{advice}, and check and add\n{roles_line(question.answer)}"
        except InputError:
            break
        else:
            return advice if "\n" in advice else f"{advice}."
    return ""
