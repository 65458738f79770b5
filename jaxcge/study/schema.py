"""What a study file may say."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from jaxcge.errors import suggestion

Names = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Whole = Annotated[
    int, BeforeValidator(lambda value: int(value) if isinstance(value, float) and value.is_integer() else value)
]
Number = Annotated[float, Field(allow_inf_nan=False)]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and cls.model_config.get("extra") != "allow":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise ValueError(f'Unknown key "{key}". {suggestion(key, known)}')
        return given


class ModelSection(Section):
    """Any further key is an option of that kind of model, or of the reader."""

    model_config = ConfigDict(extra="allow")

    kind: str
    data: str | None = None
    closure: dict[str, str] = {}
    linear_solver: str = "auto"
    unit: str | None = None
    names: dict[str, str] | str = {}


class SwapSection(Section):
    hold: str
    free: str
    at: Any = None
    how: str = "each"
    labels: Names | None = None


class Scenario(Section):
    description: str = ""
    replicates: str = ""
    relative_to: str | None = None
    closure: dict[str, str] = {}
    set: dict[str, Any] = {}
    scale: dict[str, Any] = {}
    scale_power: dict[str, Any] = {}
    add: dict[str, Any] = {}
    swaps: list[SwapSection] = []
    first: Annotated[Whole | None, Field(alias="from")] = None
    until: Whole | None = None
    phase_in: Annotated[Whole, Field(ge=1)] = 1
    announced: Whole | None = None


class Dynamics(Section):
    years: Annotated[list[Whole], Field(min_length=2)]
    gdp_growth: Any = None
    growth: Any = None
    grow: dict[str, Any] = {}
    discount_rate: Number | None = None
    capital: Names | None = None
    capital_rule: str | None = None
    allocation_elasticity: Number | None = None
    depreciation: Number | None = None
    capital_growth: Number | None = None
    rental: Number | None = None
    foresight: bool | None = None
    intertemporal_elasticity: Number | None = None


class Correlation(Section):
    between: Annotated[list[str], Field(min_length=2, max_length=2)]
    rank: Number


class Uncertainty(Section):
    scenarios: Names | None = None
    parameters: dict[str, Any] = {}
    points: str | None = None
    method: str | None = None
    draws: Whole | None = None
    levels: Whole | None = None
    seed: Annotated[Whole, Field(ge=0)] = 0
    outputs: Names = ["ev"]
    gradient: Names = []
    correlations: list[Correlation] = []

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.parameters) == bool(self.points):
            raise ValueError("Give either parameters, with their distributions, or points, a table of them.")
        return self


class Gradient(Section):
    scenarios: Names | None = None
    of: Names = ["ev"]
    wrt: Names


class Sensitivity(Section):
    scenarios: Names | None = None
    of: Names = ["ev"]
    methods: Annotated[Names, Field(min_length=1)] = ["sobol"]
    draws: Whole = 1024
    groups: dict[str, Names] | None = None
    each: bool = True


class CostOfFunds(Section):
    scenarios: Names | None = None
    taxes: Names | None = None
    rebate: str | None = None


class Decomposition(Section):
    scenarios: Names | None = None
    of: Names = ["ev"]
    by: str = "parameter"


class Welfare(Section):
    scenarios: Names | None = None
    by_tax: bool = False


class Outputs(Section):
    everything: bool = False
    updated_data: bool = False
    latex: bool = False
    figures: str | None = None
    byte_order_mark: bool = False


class GameUncertainty(Section):
    parameters: dict[str, Any] = {}
    correlations: list[Correlation] = []
    draws: Whole = 64


class PolicyUncertainty(GameUncertainty):
    draws: Whole = 128
    tail: Annotated[Number, Field(gt=0, lt=1)] | None = None
    each_draw: bool = False


class Optimize(Section):
    scenario: str = "base"
    maximize: str | dict[str, Any] | None = None
    minimize: str | None = None
    instruments: str | list[Any]
    constraints: list[dict[str, Any]] = []
    starts: Whole = 1
    seed: Whole = 0
    insist: bool = False
    uncertainty: PolicyUncertainty | None = None


class GameSection(Section):
    scenario: str = "base"
    players: Annotated[list[dict[str, Any]], Field(min_length=1)]
    starts: Whole = 2
    seed: Whole = 0
    insist: bool = False
    uncertainty: GameUncertainty | None = None


class TableSection(Section):
    title: str = ""
    scenarios: Names | None = None
    results: Names
    decimals: Annotated[Whole, Field(ge=0, le=15)] | None = None


class StudyFile(Section):
    format_version: Annotated[Whole, Field(ge=1, le=1)] = 1
    title: str = ""
    model: ModelSection | None = None
    parameters: dict[str, Any] = {}
    dynamics: Dynamics | None = None
    scenarios: dict[str, Scenario] = {}
    tables: list[TableSection] = []
    uncertainty: Uncertainty | None = None
    gradient: Gradient | None = None
    sensitivity: Sensitivity | None = None
    cost_of_funds: CostOfFunds | None = None
    decomposition: Decomposition | None = None
    optimize: Optimize | None = None
    game: GameSection | None = None
    welfare: Welfare | None = None
    outputs: Outputs | None = None
