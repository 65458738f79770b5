"""The players of a game, and the contest that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from jaxcge.equilibrium.chain import Placement
from jaxcge.errors import InputError, require_known
from jaxcge.modelling.model import Model
from jaxcge.policy.contest import Echo
from jaxcge.policy.goals import Instrument, Lever, SocialWelfare, declared, levers
from jaxcge.policy.payoffs import Wish

_MOVES = {
    "set": lambda _, amount: amount,
    "add": lambda value, amount: value + amount,
    "scale": lambda value, amount: value * amount,
    "scale_power": lambda value, amount: (1 + value) * amount - 1,
}


@dataclass(frozen=True)
class Player:
    """One side in a game: its instruments, and either an objective to pursue or a rule to follow.

    Args:
        name: What tables call it.
        instruments: One `Instrument`, or a list of them. No two players share an entry.
        maximize: One entry of a result, such as "regional_ev[North]", or a `SocialWelfare`.
        minimize: In place of `maximize`.
        constraints: `Constraint`s that its own choice must meet.
        move: A rule: one change to all its instruments, by "set", "add", "scale" or "scale_power".
        matches: A rule: the name of a player whose changes it copies, instrument by instrument in their order.
            The other players know that it will.
        strength: The multiple of those changes that it makes.

    A player with a rule may still name an objective, which is then only reported.

    Example:
        ```python
        theirs, ours = (cge.Instrument("tariff", pattern, 0, 3) for pattern in ("*/North/South", "*/South/North"))
        north = cge.Player("North", ours, maximize="regional_ev[North]")
        tit_for_tat = cge.Player("South", theirs, matches="North")
        ```
    """

    name: str
    instruments: Any = ()
    maximize: str | SocialWelfare | Mapping[str, Any] | None = None
    minimize: str | None = None
    constraints: Any = ()
    move: Mapping[str, float] | None = None
    matches: str | None = None
    strength: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"Each player needs a name; got {self.name!r}.")
        if not self.instruments:
            raise InputError(f'{self.name} needs instruments, such as {{ parameter = "tariff", low = 0, high = 3 }}.')
        for one, other in [("maximize", "minimize"), ("move", "matches")]:
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise InputError(f"Give {self.name} {one} or {other}, not both.")
        if self.chooses and self.wish is None:
            raise InputError(f"{self.name} needs an objective (maximize or minimize), or a rule (move or matches).")
        if self.constraints and not self.chooses:
            raise InputError(f"{self.name} follows a rule, so it cannot meet constraints. Leave out one or the other.")
        if not _is_finite(self.strength) or (self.strength != 1 and self.matches is None):
            raise InputError(f"The strength of {self.name} is a number, and goes with matches.")
        if self.move is not None:
            if not isinstance(self.move, Mapping) or len(self.move) != 1 or not _is_finite(*self.move.values()):
                raise InputError(f"The move of {self.name} is one verb and a number, such as {{ scale_power = 1.25 }}.")
            require_known(next(iter(self.move)), _MOVES, "kind of move")

    @property
    def chooses(self) -> bool:
        return self.move is None and self.matches is None

    @property
    def wish(self) -> Wish | None:
        if self.minimize is not None:
            return Wish(self.minimize, -1.0, self.constraints)
        return None if self.maximize is None else Wish(self.maximize, 1.0, self.constraints)


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))


class Table(NamedTuple):
    """The players, with all their instruments in one list."""

    players: list[Player]
    levers: list[Lever]
    placement: Placement
    #: For each instrument: its player, its value before the game, and its value once the fixed moves are made.
    holder: np.ndarray
    before: np.ndarray
    opening: np.ndarray
    echo: Echo


def seat(model: Model, given: Any) -> Table:
    players = declared(Player, given)
    names = [player.name for player in players]
    if len(set(names)) < len(names):
        raise InputError(f'Two players are called "{max(names, key=names.count)}". Rename one.')
    if not any(player.chooses for player in players):
        raise InputError("A game needs a player that chooses. For fixed moves alone, write a scenario.")
    own = [declared(Instrument, player.instruments) for player in players]
    found, placement = levers((model,), [instrument for instruments in own for instrument in instruments])
    holder = np.repeat(np.arange(len(own)), [*map(len, own)])[[lever.instrument for lever in found]]
    before = np.array([lever.current for lever in found])
    opening, echo = np.array([lever.start for lever in found]), Echo.none(len(found))
    for k, player in enumerate(players):
        places = np.flatnonzero(holder == k)
        if player.move is not None:
            ((verb, amount),) = player.move.items()
            opening[places] = _MOVES[verb](before[places], amount)
            _require_within_limits(player, [found[i] for i in places], opening[places])
        elif player.matches is not None:
            leaders = np.flatnonzero(holder == _leader(player, players))
            if len(leaders) != len(places):
                raise InputError(
                    f"{player.name} has {len(places)} instruments and matches {player.matches}, which has "
                    f'{len(leaders)}. Give both the same number, or tie each one\'s with how = "shift".'
                )
            echo.source[places], echo.strength[places] = leaders, player.strength
            echo.offset[places] = before[places] - player.strength * before[leaders]
    return Table(players, found, placement, holder, before, opening, echo)


def _leader(player: Player, players: Sequence[Player]) -> int:
    names = [each.name for each in players]
    require_known(player.matches, names, f"player for {player.name} to match:")
    if players[leader := names.index(str(player.matches))].matches is not None:
        raise InputError(f"{player.name} matches {player.matches}, which itself only matches. Name one that leads.")
    return leader


def _require_within_limits(player: Player, own: Sequence[Lever], values: np.ndarray) -> None:
    for lever, value in zip(own, values, strict=True):
        if not lever.low <= value <= lever.high:
            raise InputError(
                f"The move of {player.name} takes {lever.name} to {value:.4g}, outside its limits of {lever.low:.4g} "
                f"and {lever.high:.4g}. Widen them, or make a smaller move."
            )
