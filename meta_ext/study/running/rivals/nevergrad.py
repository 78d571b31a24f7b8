"""Runs nevergrad's optimizers, and ours inside nevergrad."""

import warnings
from typing import Any

import numpy as np

from meta_ext.loading.algorithms import core_class_of
from meta_ext.study.running.rivals import settings
from meta_ext.study.running.rivals.attempt import AS_NAN, EACH_CONSTRAINT, RANKED, Attempt

#: A standard normal draw spans the box if this many units of it do.
_UNITS_PER_BOX = 6
#: Optimizers with these in their names sample a bounded array evenly, or step through integers.
_WANT_BOUNDS = ("Discrete", "Search", "BO")


def run(maker: Any, attempt: Attempt) -> None:
    """Ask and tell until the budget is used."""
    import nevergrad as ng  # slow to import, and most studies do without

    ours = core_class_of(maker) is not None
    folded = not _wants_bounds(maker)
    if folded:
        array = ng.p.Array(shape=attempt.lower.shape)
        attempt.setup.append("an unbounded array, folded into the box")
    else:
        array = ng.p.Array(shape=attempt.lower.shape, lower=attempt.lower, upper=attempt.upper)
        if attempt.integer.all():
            array.set_integer_casting()
        attempt.setup.append("the box as the bounds of an array")
    if attempt.constrained:
        attempt.setup.append(EACH_CONSTRAINT if ours else RANKED)
    if ours:
        attempt.failures = AS_NAN
    array.random_state = np.random.RandomState(attempt.seed)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ng.errors.NevergradWarning)
        optimizer = maker(parametrization=array, budget=attempt.budget)
        size = optimizer.core.pop_size if ours else getattr(optimizer, "llambda", None)
        config = {} if isinstance(maker, type) else maker.config()
        attempt.settings = settings.plain(config | {"pop_size": size})
        for _ in range(attempt.budget):
            candidate = optimizer.ask()
            x = _fold(candidate.value, *attempt.fair_box) if folded else candidate.value
            if ours:
                values, constraints = attempt.values(x)
                violation = constraints[0] if attempt.constrained else None
                optimizer.tell(candidate, values[0].tolist(), violation)
            else:
                optimizer.tell(candidate, attempt.losses(x)[0].tolist())


def _wants_bounds(maker: Any) -> bool:
    """Return whether it gets a bounded array, as every optimizer from outside nevergrad does."""
    maker_class = maker if isinstance(maker, type) else type(maker)
    if not maker_class.__module__.startswith("nevergrad"):
        return True
    # With bounds, nevergrad's PSO bounces from wall to wall, and its CMA turns diagonal.
    # Its optimizers do not declare this, so their names must do.
    name = getattr(maker, "name", None) or getattr(maker, "__name__", "")
    return any(part in name for part in _WANT_BOUNDS)


def _fold(z: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return the point mirrored at the walls until it lies in the box. Zero is the middle."""
    u = (z / _UNITS_PER_BOX + 0.5) % 2
    return np.minimum(lower + np.minimum(u, 2 - u) * (upper - lower), upper)
