"""The models that are timed."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcge as cge
from jaxcge.study.study import Study

ROOT = Path(__file__).parents[1]
WIDE = {"armington": cge.LogUniform(0.5, 8), "cet": cge.LogUniform(0.5, 8)}
FIXED = {"government": "fixed", "investment": "fixed"}
TAXES = ["tariff", "production_tax"]
_US_ROLES = {
    "factors": {"LAB": "V001*", "CAP": "V003*"},
    "production_tax": "V002*",
    "household": "F010*",
    "investment": ["F02*", "F03*"],
    "government": ["F06*", "F07*", "F10*"],
    "exports": "F04*",
    "imports": "F05*",
}


def reference(name: str) -> Path:
    path = Path(os.environ.get("JAXCGE_REFERENCE_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        raise SystemExit(f"{name} is absent. Set JAXCGE_REFERENCE_DATA.")
    return path


def japan(**options: object) -> cge.Standard:
    return cge.Standard.from_sam(cge.load_sam("japan_2005"), **options).set(productivity={"S23AIR": 1.05})


def example(name: str, data: str, scenario: str) -> tuple[cge.Model, ...]:
    """A bundled scenario on reference data, after its bases."""
    return Study(ROOT / "examples" / f"{name}.toml", reference(data)).chains[scenario]


def regional() -> tuple[cge.Model, dict]:
    """With what is drawn."""
    model = example("regional_japan", "takeda_ban_regional/io_23x8.csv", "default_exp")[-1]
    return model, dict.fromkeys(["armington", "interregional", "cet"], cge.Uniform.around(0.5))


def philippines() -> tuple[cge.Model, dict]:
    """Free trade, with what is drawn."""
    sam = cge.balance_sam(cge.read_sam(reference("real_sams/philippines_2018.csv")))
    return cge.Ifpri.from_sam(sam).set(tariff=0), dict.fromkeys(["armington", "cet"], cge.LogUniform(1.1, 6))


def united_states() -> cge.Standard:
    use, make = (cge.read_table(reference(f"real_sams/usa_2017_detail_{kind}.csv")) for kind in ("use", "make"))
    return cge.Standard.from_sam(cge.build_sam(use, _US_ROLES, make)).add(tariff=0.02)


def made_up(sectors: int) -> cge.Standard:
    """A random economy with a dense input-output table, in which one sector becomes 5% more productive."""
    rng, goods = np.random.default_rng(sectors), [f"G{k}" for k in range(sectors)]
    rows = {"CAP": (30, 50), "LAB": (55, 80), "IDT": (0, 8)}
    columns = {"government": (8, 15), "investment": (15, 30), "exports": (5, 25), "imports": (5, 25), "tariff": (0, 1)}
    flows = pd.DataFrame(rng.exponential(80 / sectors, (sectors, sectors)), goods, goods)
    costs = pd.DataFrame({name: rng.uniform(*ends, sectors) for name, ends in rows.items()}, goods).T
    final = pd.DataFrame({name: rng.uniform(*ends, sectors) for name, ends in columns.items()}, goods)
    final["household"] = flows.sum() + costs.sum() - flows.sum(axis=1) + final @ [-1, -1, -1, 1, 1]
    roles = {name: name for name in final} | {"factors": {"CAP": "CAP", "LAB": "LAB"}, "production_tax": "IDT"}
    sam = cge.build_sam(pd.concat([flows.join(final), costs]).fillna(0), roles)
    return cge.Standard.from_sam(sam).set(productivity={"G0": 1.05})
