"""One small adapter for each family of algorithms.

Each sets its algorithms up as someone who knows them would by hand, and says how it did so.
"""

from collections.abc import Callable
from typing import Any

from pymoo.core.algorithm import Algorithm

from meta_ext.loading.algorithms import is_nevergrad
from meta_ext.loading.outside_rivals import OutsideRival
from meta_ext.study.running.rivals import minion, nevergrad, plain, pymoo, scipy
from meta_ext.study.running.rivals.attempt import Attempt


def adapter_for(algorithm: Any) -> Callable[[Any, Attempt], None]:
    """Return the function that runs this algorithm until it stops, or its budget is spent."""
    if isinstance(algorithm, Algorithm):
        return pymoo.run
    if isinstance(algorithm, OutsideRival):
        return {"scipy": scipy.run, "minion": minion.run}[algorithm.family]
    return nevergrad.run if is_nevergrad(algorithm) else plain.run
