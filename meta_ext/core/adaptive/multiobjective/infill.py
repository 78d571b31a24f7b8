"""Infill: fills the front with steps between its neighbours, and with changes to single variables.

The steps follow Loshchilov and Glasmachers, "Anytime Bi-Objective Optimization with a Hybrid
Multi-Objective CMA-ES (HMO-CMA-ES)", 2016. Each kind gets a share by the hypervolume that it adds.
"""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.multiobjective.normalized_front import NormalizedFront
from meta_ext.core.adaptive.stage import Stage, Tactic
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Trial

# The kinds of step, as numbers so that an array can hold the kind of each row.
_N_KINDS = 6
_BETWEEN, _BEYOND, _SHAKEN, _ONE_VARIABLE, _MIXED, _FROM_NEWEST = range(_N_KINDS)
#: This share of the points is divided evenly among the kinds, and this much of a gain is kept.
_EVEN_SHARE, _MEMORY = 0.3, 0.9
#: Each kind counts as tried this much more in a batch, so that the rate of an unused one fades.
_IDLE_TRIES = 0.01
_N_NEIGHBOURS = 16
#: The range of the shares of the way to a neighbour.
_WAY = (0.1, 0.9)
#: This share of the steps beyond a member start from an end, shortened by this power of a draw.
_AT_END, _END_SHORTENING = 0.3, 4
_N_NEWEST = 3
#: Added to each variable's share of changes that led along the front, when one is picked.
_LEAST_ODDS = 0.1
#: The decades of a step in one variable, and of a shake against the distance to the neighbour.
_STEP_DECADES, _SHAKE_DECADES = (-3, -0.5), (-2, 0)
#: Each pair of neighbours is the widest of up to this many; of fewer, the larger the front.
_MOST_DRAWS, _DRAWS_BY_MEMBERS = 12, 2_500
#: A batch grows by a row for every so many evaluations, up to the second.
_EVALUATIONS_PER_ROW, _LARGEST_BATCH = 50, 100
#: What the newest batch counts in the rate at which infill adds hypervolume.
_SMOOTHING = 0.3


class Infill(Stage):
    """Proposes points from the front alone, so any number of them at any time."""

    name = "infill"
    takes_any_size = True

    def __init__(self, cube: Cube, first_size: int) -> None:
        self._cube = cube
        self.size = self._first_size = first_size
        self._gained, self._tried = np.zeros(_N_KINDS), np.ones(_N_KINDS)
        #: For each variable: its changes, and those of them that led along the front.
        self._n_changes, self._n_trades = np.ones((2, cube.n_var))
        #: Of the open batch: each row's kind; and the rows that changed a single variable, those
        #: variables, and the objectives of the members that they came from.
        self._kinds = np.empty(0, dtype=int)
        self._singles = (self._kinds, self._kinds, np.empty((0, 0)))

    def go_on(self, state: SearchState) -> None:
        """Let the batch grow with the run."""
        grown = self._first_size + state.spent // _EVALUATIONS_PER_ROW
        self.size = min(grown, max(self._first_size, _LARGEST_BATCH))

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return steps of all kinds, in their shares."""
        return self._draw(state.front, n_rows, rng, remember=True)

    def spare(self, state: SearchState, rng: Generator) -> np.ndarray:
        """Return one more step."""
        return self._draw(state.front, 1, rng, remember=False)[0]

    def forget_values(self, state: SearchState) -> None:
        """Go on, as each batch is drawn from the front of its time."""

    def _draw(self, front: NormalizedFront, n: int, rng: Generator, remember: bool) -> np.ndarray:
        """Return `n` rows of the cube. Only those that it is to `remember` can be absorbed."""
        cube, rates = self._cube, self._gained / self._tried + 1e-300
        odds = _EVEN_SHARE / len(rates) + (1 - _EVEN_SHARE) * rates / rates.sum()
        kinds = rng.choice(len(odds), n, p=odds) if len(front.U) > 1 else np.full(n, _ONE_VARIABLE)
        first, second, t = _pairs(front, n, rng)
        at_end = (kinds == _BEYOND) & (rng.random(n) < _AT_END)
        first = np.where(at_end, rng.choice(front.ends, n), first)
        t = np.where(
            kinds == _BEYOND, -t * np.where(at_end, rng.random(n) ** _END_SHORTENING, 1), t
        )
        a, b = front.U[first], front.U[second]
        U = a + t[:, None] * (b - a)
        U = np.where((kinds == _SHAKEN)[:, None], U + _shakes(b - a, rng), U)
        coin, along = rng.random(a.shape), self._n_trades / self._n_changes
        U = np.where((kinds == _MIXED)[:, None], np.where(coin < 0.5, a, b), U)
        # The newest members have the best values of the variables that do not lead along the front.
        newest = front.U[-1 - rng.integers(min(len(front.U), _N_NEWEST), size=n)]
        U = np.where((kinds == _FROM_NEWEST)[:, None] & (coin > along / along.max()), newest, U)
        rows = np.flatnonzero(kinds == _ONE_VARIABLE)
        odds = along + _LEAST_ODDS
        columns = rng.choice(cube.n_var, len(rows), p=odds / odds.sum())
        U[rows] = a[rows]
        U[rows, columns] = self._changed(a[rows, columns], columns, rng)
        if remember:
            self._kinds, self._singles = kinds, (rows, columns, front.F[first[rows]])
        return np.clip(U, cube.floor, cube.ceiling)

    def _changed(self, values: np.ndarray, columns: np.ndarray, rng: Generator) -> np.ndarray:
        """Return values anywhere in the range, or steps of any size that an integer can feel."""
        n, cube = len(values), self._cube
        lengths = np.maximum(10 ** rng.uniform(*_STEP_DECADES, n), cube.cell[columns])
        steps = lengths * rng.choice([-1, 1], n)
        anywhere = (rng.random(n) < 0.5) | (columns[:, None] == cube.choices).any(axis=1)
        return np.where(anywhere, rng.random(n), values + steps)

    def absorb(self, state: SearchState, trial: Trial) -> Findings:
        """Credit each kind of step with the hypervolume that it has added, and report the mean."""
        F = state.front.scale(trial.f)
        gains = np.where(trial.cv == 0, state.front.gains(F), 0.0)
        # By their roots, so that one lucky point does not decide the shares.
        self._gained = _MEMORY * self._gained + np.bincount(self._kinds, np.sqrt(gains), _N_KINDS)
        n_tried = np.bincount(self._kinds, minlength=_N_KINDS)
        self._tried = _MEMORY * self._tried + n_tried + _IDLE_TRIES
        rows, columns, parents = self._singles
        trades = (F[rows] > parents).any(axis=1) & (F[rows] < parents).any(axis=1)
        self._n_trades += np.bincount(columns, trades, self._cube.n_var)
        self._n_changes += np.bincount(columns, minlength=self._cube.n_var)
        return Findings(
            infill_rate=(1 - _SMOOTHING) * state.infill_rate + _SMOOTHING * gains.mean()
        )


class InfillTactic(Tactic):
    """Gives infill all that the subproblems leave."""

    is_scout = False

    def __init__(self, first_size: int) -> None:
        self._first_size = first_size

    def weight(self, state: SearchState) -> float:
        """Return 1, as it is the only population."""
        return 1

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the stage, which never ends."""
        return Infill(state.cube, self._first_size)


def _pairs(
    front: NormalizedFront, n: int, rng: Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return members, a neighbour of each, and a share of the way to it, mostly at wide gaps."""
    F, n_drawn = front.F, n * min(_DRAWS_BY_MEMBERS // len(front.F), _MOST_DRAWS)
    first, t = rng.integers(len(F), size=n_drawn), rng.uniform(*_WAY, n_drawn)
    # Near neighbours are the likeliest, but a far one can bridge a gap.
    second = front.neighbours(first, (_N_NEIGHBOURS ** rng.random(n_drawn)).astype(int), rng)
    leads = front.leads(F[first] + t[:, None] * (F[second] - F[first]))
    chosen = leads.reshape(-1, n).argmax(axis=0) * n + np.arange(n)
    return first[chosen], second[chosen], t[chosen]


def _shakes(differences: np.ndarray, rng: Generator) -> np.ndarray:
    """Return noise up to the length of each difference, or else half of another difference."""
    n, lengths = len(differences), np.sqrt((differences**2).mean(axis=1, keepdims=True))
    sizes = lengths * 10 ** rng.uniform(*_SHAKE_DECADES, (n, 1))
    noise = sizes * rng.standard_normal(differences.shape)
    return np.where(rng.random((n, 1)) < 0.5, noise, 0.5 * np.roll(differences, 1, axis=0))
