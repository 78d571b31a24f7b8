"""The published algorithms must be no better and no worse than the papers' reading gives."""

import numpy as np
import pytest
from pymoo.optimize import minimize

from meta_ext import DFA, SFA, SFO
from meta_ext.problems import get_problem


# Medians of an independent implementation of the same reading, over default runs.
@pytest.mark.parametrize(
    "published, design, reference",
    [
        (SFA, "welded_beam", 1.749),
        (SFO, "welded_beam", 1.771),
        (DFA, "welded_beam", 1.759),
        (SFA, "pressure_vessel", 7040),
        (SFO, "cantilever_beam", 1.3413),
        (DFA, "cantilever_beam", 1.3486),
    ],
)
@pytest.mark.slow
def test_gaps_are_of_the_reference_size(published, design, reference):
    problem = get_problem(design)
    median = np.median([minimize(problem, published(), seed=seed).F[0] for seed in range(5)])
    assert 1 / 8 < (median - problem.best_known) / (reference - problem.best_known) < 8


@pytest.mark.slow
@pytest.mark.parametrize(
    "published, least, most", [(SFA, 50_000, 50_000), (SFO, 55_000, 62_000), (DFA, 25_400, 25_400)]
)
def test_cost_of_a_default_run(published, least, most):
    result = minimize(get_problem("sphere"), published(), seed=1)
    assert result.algorithm.n_gen == 501
    assert least <= result.algorithm.evaluator.n_eval <= most
