"""The points that come before any model: one near the middle, and others far from each other."""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.stage import log_uniform
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.known_rules import NEAR_RULE

_MOST_FIRST_POINTS = 30
#: The models need so many evaluations that have not failed.
LEAST_POINTS = 3
#: With so many failures, and no more points that work, the first design stays near the best one.
_FAILURES_OF_AN_ISLAND = 3
#: While nothing works, not even the user's design, one point in so many lies far from that.
_FAR_EVERY = 3
#: The first point lies at most this far from the middle.
_OFF_MIDDLE = 0.1
#: Each further point is the best of so many. More would crowd them into the corners.
_N_DRAWS = 20
#: Gaps in one variable count as at least this.
_LEAST_GAP = 0.03
#: It keeps away from this many of the last points.
_MOST_AVOIDED = 200
#: A step beside a point goes this share of the way to the failures, but no further than a length
#: from this range.
_SHARE_OF_GAP, _LONGEST_STEP = 0.5, (0.03, 0.15)


def n_first_points(cube: Cube) -> int:
    """Return how many points the first models need: one more than a plane does, up to a limit."""
    return min(cube.n_var + 2, _MOST_FIRST_POINTS)


def before_models(
    state: SearchState, evidence: Evidence, tried: np.ndarray, rng: Generator
) -> np.ndarray | None:
    """Return a point of the first design, or None once the models have enough to go on."""
    cube, n_working, n_failed = state.cube, len(evidence.f), len(evidence.failed)
    if n_failed >= max(_FAILURES_OF_AN_ISLAND, n_working) and n_working < n_first_points(cube):
        if n_working:
            return beside(evidence.U[evidence.order[0]], evidence.failed, tried, cube, rng)
        # A user's design that fails is likely to lie near some that work.
        if state.start.given and len(tried) % _FAR_EVERY:
            return beside(state.start.u, evidence.failed[:0], tried, cube, rng)
    if len(tried) < n_first_points(cube) or n_working < LEAST_POINTS:
        return spread_out(1, tried, cube, rng)[0]
    return None


def spread_out(n: int, taken: np.ndarray, cube: Cube, rng: Generator) -> np.ndarray:
    """Return `n` points, each far in every variable from the earlier ones and those `taken`.

    The criterion is from Joseph, Gul and Ba, "Maximum Projection Designs for Computer Experiments",
    2015. Unlike there, the points are chosen one by one.
    """
    U = taken[-_MOST_AVOIDED:]
    n_taken = len(U)
    for _ in range(n):
        if len(U):
            draws = cube.snap(rng.random((_N_DRAWS, cube.n_var)))
            draws = _within_rules(draws, U[-1], cube)
            gaps = np.abs(draws[:, None] - U[-_MOST_AVOIDED:]) + _LEAST_GAP
            u = draws[np.exp(-2 * np.log(gaps).sum(axis=2)).sum(axis=1).argmin()]
        else:
            u = cube.snap(0.5 + rng.uniform(-_OFF_MIDDLE, _OFF_MIDDLE, cube.n_var))
        U = np.vstack([U, u])
    return U[n_taken:]


def _within_rules(draws: np.ndarray, known: np.ndarray, cube: Cube) -> np.ndarray:
    """Return the draws moved towards the rules; of those, only the ones that keep them, if any."""
    draws = cube.rules.approach(draws, known, np.zeros(cube.n_var), np.ones(cube.n_var))
    keeps = cube.rules.excess(draws).max(axis=1, initial=0.0) < NEAR_RULE
    return draws[keeps] if keeps.any() else draws


def beside(
    centre: np.ndarray, failed: np.ndarray, taken: np.ndarray, cube: Cube, rng: Generator
) -> np.ndarray:
    """Return a point nearer to `centre` than any that has failed, and far from those `taken`."""
    from scipy.spatial.distance import cdist

    gaps = np.abs(failed - centre).max(axis=1)
    # One failure nearby may have been chance, or have lain in one bad direction.
    gap = np.sort(gaps)[1] if len(gaps) > 1 else np.inf
    length = min(_SHARE_OF_GAP * gap, log_uniform(*_LONGEST_STEP, rng))
    # About one integer may move, however coarse its steps are.
    reach = np.maximum(length, cube.cell * (rng.random(cube.n_var) < 1 / cube.n_var))
    steps = reach * rng.uniform(-1, 1, (_N_DRAWS, cube.n_var))
    draws = cube.snap(np.clip(centre + steps, cube.floor, cube.ceiling))
    return draws[cdist(draws, taken[-_MOST_AVOIDED:]).min(axis=1).argmax()]
