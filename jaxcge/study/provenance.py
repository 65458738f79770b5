"""What a study knows of its model, data and draws, in words for the paragraph on methods."""

import re

from jaxcge.accounts.bundled import DATA_SETS
from jaxcge.report import sampling
from jaxcge.report.findings import Provenance
from jaxcge.report.methods import one_year
from jaxcge.sampling.inputs import resolve
from jaxcge.study.schema import GameUncertainty, Uncertainty
from jaxcge.study.study import Study
from jaxcge.study.uncertainty import beliefs

_MODELS = {
    "Standard": "the standard CGE model of Hosoe, Gasawa and Hashimoto",
    "Government": "a CGE model of a closed economy with taxes, after Takeda (2023, chapter 14)",
    "Energy": "a CGE model of a small open economy with energy and emissions, after Kawasaki and Iijima (2007)",
    "Regional": "a CGE model of regions that trade with each other and the world, after Takeda and Ban",
    "Ifpri": "the IFPRI standard CGE model of Lofgren, Harris and Robinson (2002)",
    "Gtap": "the standard GTAP model, version 7 (Corong et al., 2017)",
}
_JAPAN = "the social accounting matrix (SAM) of Japan in {} from Sato and Hatano (2012)"
_DATA = {"japan_2005": _JAPAN.format(2005), "japan_2000": _JAPAN.format(2000)}
_FIXED_GOVERNMENT = "the government buys fixed quantities, and a lump-sum tax balances its budget"
_CLOSURES = {
    "Standard": {
        "government": {"shares": "the government spends its revenue in fixed value shares", "fixed": _FIXED_GOVERNMENT},
        "investment": {
            "shares": "all saving is invested, in fixed value shares",
            "fixed": "investment is fixed in quantity, and household saving adjusts",
            "after_tax": "the household saves a fixed share of its income after tax, and all saving is invested",
        },
    },
    "Government": {
        "government": {"fixed": _FIXED_GOVERNMENT, "adjusts": "government consumption adjusts to revenue"},
    },
    "Energy": {"government": {"fixed": _FIXED_GOVERNMENT, "adjusts": "government consumption adjusts to revenue"}},
    "Regional": {
        "transfers": {
            "shares": "the central government shares out its revenue as in the benchmark",
            "equal_gains": "transfers give all regions the same gain per head",
        },
        "factors": {
            "mobile": "factors are mobile between sectors",
            "sluggish": "factors move between sectors by a CET",
        },
    },
    "Ifpri": {
        "government": {
            "saving": "government saving adjusts",
            "scaled_taxes": "direct tax rates adjust in proportion, to hold government saving",
            "tax_points": "direct tax rates adjust by equal points, to hold government saving",
        },
        "foreign": {
            "exchange_rate": "the exchange rate adjusts, to hold foreign saving",
            "foreign_saving": "foreign saving adjusts, at a fixed exchange rate",
        },
        "investment": {
            "investment_driven": "real investment is given, and households' saving rates adjust",
            "savings_driven": "investment adjusts to saving",
            "balanced": "investment and government demand are fixed shares of absorption, and saving rates adjust",
        },
        "saving_rates": {
            "scaled": "any adjustment of saving rates is in proportion",
            "points": "any adjustment of saving rates is by equal points",
        },
        "factors": {
            "mobile": "factors are fully employed and mobile between activities",
            "specific": "factors are specific to their activities",
            "unemployed": "factors may be unemployed, at a floor on their real price",
        },
    },
    "Gtap": {
        "investment": {
            "equal_returns": "world saving is invested so that expected rates of return change alike in all regions",
            "fixed_shares": "regions keep their shares of world net investment",
        },
    },
}
_TIED = "Installed capital stays in its sector, and new capital follows relative rents by the rule of {}."
_CAPITAL = {
    "mobile": "Capital accumulates by investment.",
    "hosoe": _TIED.format("Hosoe"),
    "thurlow": _TIED.format("Thurlow"),
    "pep": _TIED.format("the PEP-1-t model"),
}
_SENSITIVITY = {
    "sobol": "Sobol' indices come from the estimators of Saltelli and Jansen, with {draws:,} draws for each input.",
    "screening": "Inputs are screened by their derivatives at {draws:,} draws.",
    "delta": "The delta method gives each input's share of the variance to first order.",
}


def provenance(study: Study) -> Provenance:
    """Call it once the analyses have checked their sections."""
    year = one_year(study.base)
    kind = next((cls.__name__ for cls in type(year).__mro__ if cls.__name__ in _MODELS and year.is_vetted), "")
    choices = {
        (f"{option}_closure", choice): meaning
        for option, meanings in _CLOSURES.get(kind, {}).items()
        for choice, meaning in meanings.items()
    }
    if year.settings.get("capital_rule", "mobile") != "mobile":
        choices = {key: re.sub("^factors ", "factors other than capital ", text) for key, text in choices.items()}
    file, searched, played = study.file, study.file.optimize, study.file.game
    return Provenance(
        model=_MODELS.get(kind, ""),
        data=_data(study),
        choices=choices | {("capital_rule", rule): text for rule, text in _CAPITAL.items() if kind},
        sensitivity=" ".join(_SENSITIVITY[name].format(draws=asked.draws) for name in asked.methods)
        if (asked := file.sensitivity)
        else "",
        optimum_draws=_draws(study, "Optima under uncertainty use", searched.uncertainty, searched.seed)
        if searched
        else "",
        game_draws=_draws(study, "The game is solved again at", played.uncertainty, played.seed) if played else "",
    )


def _data(study: Study) -> str:
    name, digest = study.source.record["data"], study.source.record["data_sha256"]
    if digest is None:
        return name
    if name in DATA_SETS:
        return _DATA.get(name) or f"the {'made-up ' * DATA_SETS[name].made_up}data set {name} that comes with jaxcge"
    return f"the data in {name} (SHA-256 {digest[:12]}…)"


def _draws(study: Study, opening: str, doubt: GameUncertainty | None, seed: int) -> str:
    source: GameUncertainty | Uncertainty | None = doubt if doubt and doubt.parameters else study.file.uncertainty
    if doubt is None or source is None or not source.parameters:
        return ""
    inputs = resolve(study.base, beliefs(source.parameters, study.path.parent))
    pairs = [[*item.between, item.rank] for item in source.correlations]
    words = sampling.distributions({column.name: str(column.distribution) for column in inputs}, pairs)
    return f"{opening} {sampling.design('sobol', doubt.draws, seed)}. {words}"
