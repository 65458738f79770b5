"""A Nash equilibrium, with the evidence for it."""

from dataclasses import dataclass

import pandas as pd

from jaxcge.equilibrium.result import Result
from jaxcge.modelling.labels import as_html, entry_name
from jaxcge.modelling.model import Model


@dataclass(frozen=True, repr=False)
class Game:
    """A Nash equilibrium, with the evidence for it. `nash` returns it.

    Attributes:
        result: The economy in the Nash equilibrium.
        payoffs: By player: its objective, and that objective's value in the `base`, when it moves `alone`, and in the
            `nash` equilibrium. `could_gain` is the most that a search found for it by deviating.
        alone: The economy when one player makes its best move and the others stay, by that player's name.
        spillovers: Each player's objective (rows) when each moves alone (columns).
        first_order_residual: About how far the worst instrument is from its best value.
        starts: For each further start of the search: whether it `agrees`, and its largest gap in an instrument.
        notes: Remarks on the search, such as which instruments are at their upper limits.
        warnings: What to know before quoting the equilibrium.
        by_draw: Under uncertainty, each draw's inputs, Nash instruments and objectives. NaN where none was found.

    Example:
        ```python
        world = cge.Gtap.from_har("world_demo")
        players = [
            cge.Player(name, cge.Instrument("tariff", f"*/{other}/{name}", 0, 3), maximize=f"regional_ev[{name}]")
            for name, other in [("North", "South"), ("South", "North")]
        ]
        game = cge.nash(world, players)
        print(game.payoffs, game.checks())
        game.to_frame().query("player == 'North'")
        ```
    """

    result: Result
    payoffs: pd.DataFrame
    alone: dict[str, Result]
    spillovers: pd.DataFrame
    first_order_residual: float
    starts: pd.DataFrame
    notes: list[str]
    warnings: list[str]
    _entries: pd.DataFrame
    by_draw: pd.DataFrame | None = None
    #: The columns of `by_draw` that are found and not drawn.
    _found: tuple[str, ...] = ()

    @property
    def model(self) -> Model:
        """The model with every instrument at its Nash value."""
        return self.result.model

    def to_frame(self) -> pd.DataFrame:
        """One row for each entry of a player's: player, parameter, label, base, alone, nash."""
        return self._entries.copy()

    def by_entry(self) -> pd.DataFrame:
        """The same table, with "parameter[label]" as its index."""
        names = [*map(entry_name, self._entries["parameter"], self._entries["label"])]
        return self._entries.drop(columns=["parameter", "label"]).set_axis(names)

    def summary(self) -> pd.DataFrame:
        """The mean, standard deviation and quantiles over the draws, of each objective and each instrument."""
        found = pd.DataFrame() if self.by_draw is None else self.by_draw[list(self._found)]
        quantiles = {
            name: found.quantile(level) for name, level in [("p2.5", 0.025), ("median", 0.5), ("p97.5", 0.975)]
        }
        return pd.DataFrame({"mean": found.mean(), "std": found.std(), **quantiles})

    def checks(self) -> str:
        """The evidence, in two or three sentences."""
        text = f"First-order residual {self.first_order_residual:.1e}. "
        text += f"No search found a player more than {self.payoffs['could_gain'].max():.2g} by deviating."
        if len(self.starts):
            text += f" {int(self.starts['agrees'].sum())} of {len(self.starts)} other starts reached this equilibrium."
        return text

    def __repr__(self) -> str:
        tables = self.payoffs.to_string(), self._entries.to_string(max_rows=20, index=False)
        return "\n".join(["Nash equilibrium", *tables, self.checks(), *self.notes, *self.warnings])

    def _repr_html_(self) -> str:
        return as_html(["Nash equilibrium"], self.payoffs, [self.checks(), *self.notes, *self.warnings])
