"""The Special Forces Algorithm.

Zhang, Pan, Li and Wang, "Special Forces Algorithm: A novel meta-heuristic method for global
optimization", 2023. Equation numbers are that paper's, and `u` is its t/T.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from meta_ext.core.base import Core, Results
from meta_ext.core.moves import Moves
from meta_ext.core.options import POP_SIZE, SHARE, Flag, Number, Options, option
from meta_ext.core.points import Points
from meta_ext.core.progress import Progress


@dataclass(frozen=True)
class SFAOptions(Options):
    """The paper's settings; `k` is the middle of the range that it gives."""

    pop_size: int = option(50, POP_SIZE)
    tv1: float = option(0.5, SHARE, tune=(0.4, 0.9))
    tv2: float = option(0.3, SHARE, tune=(0.05, 0.4))
    p0: float = option(0.25, Number(0, 1, open_high=True), tune=(0.0, 0.9))
    w0: float = option(0.75, Number(0, open_low=True), tune=(0.45, 2.0))
    k: float = option(0.25, Number(0, 0.5, open_low=True, open_high=True), tune=(0.01, 0.49))
    unmanned: bool = option(True, Flag())

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tv2 > self.tv1:
            raise ValueError(f"tv2={self.tv2} is not allowed: it must be at most tv1={self.tv1}.")


def raid_share(members: Points, aims: np.ndarray) -> np.ndarray:
    """Return |own| / (|own| + |aim's|), from violations where a member is infeasible (Eq. 6)."""
    infeasible = members.cv != 0
    own = np.abs(np.where(infeasible, members.cv, members.f))
    aim = np.abs(np.where(infeasible, members.cv[aims], members.f[aims]))
    with np.errstate(all="ignore"):
        # As a ratio, because the sum of two large values overflows. fmin turns NaN into inf.
        share = 1 / (1 + np.fmin(aim, np.inf) / np.fmin(own, np.inf))
    return np.where(np.isnan(share), 0.5, share)


def aims_in_contact(order: np.ndarray, n_lost: np.ndarray) -> np.ndarray:
    """Return each member's aim when it has lost contact with its `n_lost` best teammates.

    `order` ranks the team. A member never loses itself, so its aim is never worse than it.
    """
    own_rank = np.argsort(order)
    return order[np.minimum(n_lost, own_rank)]


class SFAMoves(Moves):
    """The equations of SFA. `X` has a row for each member."""

    def instruction(self, u: float, rand: float) -> float:
        """Return the team's instruction, which selects the phase (Eq. 1)."""
        return (1 - 0.15 * rand) * (1 - u)

    def loss_probability(self, u: float, p0: float) -> float:
        """Return the chance that the link to another member is lost (Eq. 3)."""
        return p0 * math.cos(math.pi * u / 2)

    def wide_search(
        self, X: np.ndarray, best: np.ndarray, width: np.ndarray, r: np.ndarray, sign: np.ndarray
    ) -> np.ndarray:
        """Return the large-scale search, with one `r` and one sign per member (Eq. 4)."""
        return r * (best - X) + sign * (1 - r) * width

    def raid(self, X: np.ndarray, aim: np.ndarray, share: np.ndarray, w: float) -> np.ndarray:
        """Return each member moved towards its aim (Eq. 5 and 6)."""
        return X + w * share[:, None] * (aim - X)

    def raid_weight(self, u: float, w0: float) -> float:
        """Return the raid's falling weight (Eq. 7)."""
        return w0 - 0.55 * math.atan(u ** (2 * math.pi))

    def transition(self, X: np.ndarray, best: np.ndarray, instruction: float) -> np.ndarray:
        """Return the move of the middle phase (Eq. 8)."""
        return instruction * (best - X) + 0.1 * X

    def arrest(self, X: np.ndarray, best: np.ndarray, R: np.ndarray) -> np.ndarray:
        """Return points around the best, as far out as the team's mean is (Eq. 9 and 10)."""
        return best + R * np.abs(best - X.mean(axis=0))

    def probe(
        self,
        X: np.ndarray,
        lower: np.ndarray,
        width: np.ndarray,
        u: float,
        k: float,
        direction: np.ndarray,
    ) -> np.ndarray:
        """Return one unmanned probe per member, with a radius per coordinate (Eq. 11 and 12)."""
        radius = k * (lower + (1 - u) * width)
        return X + radius * direction / np.linalg.norm(direction, axis=1, keepdims=True)


class SpecialForces(Core):
    """SFA's state: one team, whose members keep their moves even when they are worse."""

    options_class = SFAOptions
    moves: Any = SFAMoves()
    options: SFAOptions

    @classmethod
    def generation_cost(cls, options: SFAOptions, n_var: int) -> int:
        """Return one evaluation per member and one per probe."""
        return options.pop_size * (2 if options.unmanned else 1)

    def _companions(self, starts: np.ndarray, progress: Progress) -> np.ndarray:
        if not self.options.unmanned:
            return starts[:0]
        direction = self.rng.standard_normal(starts.shape)
        return self.moves.probe(
            starts, self.box.lower, self.box.width, progress.share, self.options.k, direction
        )

    def _propose(self, progress: Progress) -> np.ndarray:
        moved = self.box.clip(self._move(progress.share))
        return np.vstack([moved, self._companions(moved, progress)])

    def _move(self, u: float) -> np.ndarray:
        X, best, rng = self.members.X, self.best.X[0], self.rng
        order = self.moves.instruction(u, rng.random())
        r = rng.random((len(X), 1))
        if order >= self.options.tv1:
            self.phase = "exploration"
            sign = np.where(rng.random(r.shape) < 0.5, -1.0, 1.0)
            return np.where(
                r >= 0.5, self.moves.wide_search(X, best, self.box.width, r, sign), self._raid(u)
            )
        if order > self.options.tv2:
            self.phase = "transition"
            return np.where(r >= 0.5, self._raid(u), self.moves.transition(X, best, order))
        self.phase = "exploitation"
        return self.moves.arrest(X, best, rng.uniform(-1, 1, X.shape))

    def _raid(self, u: float) -> np.ndarray:
        team = self.members
        n_lost = (
            self.rng.geometric(1 - self.moves.loss_probability(u, self.options.p0), len(team)) - 1
        )
        aims = aims_in_contact(team.order(), n_lost)
        return self.moves.raid(
            team.X, team.X[aims], raid_share(team, aims), self.moves.raid_weight(u, self.options.w0)
        )

    def _absorb(self, results: Results) -> None:
        # The probes follow the members in the batch. They count for the best point alone.
        n_moved = int(results.rows.searchsorted(self.pop_size))
        self.members[results.rows[:n_moved]] = results.points[:n_moved]
