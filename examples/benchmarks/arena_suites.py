"""The arena's suites. Each turns an instance number into a list of bouts."""

import math
from dataclasses import replace
from functools import partial

import arena_expensive
import arena_narrow
import numpy as np
from arena_bouts import Bout, CocoProblem
from pymoo.problems import get_problem as pymoo_problem

from meta_ext.problems import get_problem, get_suite
from meta_ext.problems.contests import CONTESTS, ContestProblem


def coco(name, n_var, budget, functions=None, **rules):
    """Return a suite of COCO's."""

    def bouts(instance, size=n_var):
        import cocoex

        suite = cocoex.Suite(name, f"instances:{instance}", f"dimensions:{size}")
        numbers = functions or range(1, len(suite) + 1)
        return [Bout(f"f{k}", CocoProblem(suite, k - 1), budget, **rules) for k in numbers]

    return bouts


def contest(name, n_var, per_variable, functions=None, **rules):
    """Return BBOB or a CEC suite, whose budget grows with the variables."""

    def bouts(instance, size=n_var):
        return [
            Bout(f"f{k}", ContestProblem(name, k, size, instance), per_variable * size, **rules)
            for k in functions or CONTESTS[name].functions
        ]

    return bouts


def designs(budget, hardest=-8, names=None, **rules):
    """Return engineering designs; by default the six with real variables and constraints."""
    names = names or [name for name, p in get_suite("engineering").items() if p.has_constraints()]
    return lambda instance: [
        Bout(name, get_problem(name), budget, (0, hardest), relative=True, **rules)
        for name in names
    ]


def g_problems(instance):
    """Return pymoo's G problems, but for two on which hardly any point is feasible."""
    names = [f"g{k}" for k in range(1, 25) if k not in (20, 22)]
    return [Bout(name, pymoo_problem(name), 25_000, (0, -4), relative=True) for name in names]


def as_printed(F, G, rng):
    """Round the objective to five digits, and each constraint up to a step of 1e-4."""
    rounded = [float(f"{f:.5g}") if math.isfinite(f) else f for f in F.ravel()]
    return np.reshape(rounded, F.shape), np.ceil(G * 1e4) / 1e4


def with_noise(F, G, rng):
    """Add standard normal noise to the objective."""
    return F + rng.standard_normal(F.shape), G


def with_growing_noise(best, F, G, rng):
    """Add noise of a fifth of the error, and at least 0.01; one time in 20, 20 times as much."""
    deviations = (0.01 + 0.2 * (F - best)) * np.where(rng.random(F.shape) < 0.05, 20, 1)
    return F + deviations * rng.standard_normal(F.shape), G


def growing_noise(instance):
    """Return the functions of the suite `noisy` with that noise."""
    return [
        replace(bout, ladder=(2, -5), blur=partial(with_growing_noise, bout.problem.best_known))
        for bout in SUITES["noisy"](instance)
    ]


_NOISY_FUNCTIONS = (1, 2, 6, 7, 8, 10, 13, 14, 15, 17, 19, 21)
_UNIMODAL = (1, 2, 6, 8, 9, 10, 11, 12, 13, 14)
SUITES = {
    "short_designs": designs(100),
    "printed": designs(1_000, -4, blur=as_printed),
    "short": contest("bbob", 10, 50),
    "parallel": contest("bbob", 10, 15, workers=32),
    "noisy": contest(
        "bbob", 5, 1_000, _NOISY_FUNCTIONS, ladder=(2, -3), blur=with_noise, noisy=True
    ),
    "growing_noise": growing_noise,
    "large": coco("bbob-largescale", 160, 50_000, _UNIMODAL, ladder=(5, -8)),
    "cec2017": contest("cec2017", 10, 10_000, ladder=(4, -8)),
    "constrained": coco("bbob-constrained", 10, 3_000, ladder=(2, -6)),
    "mixint": coco("bbob-mixint", 10, 5_000),
    "bbob": contest("bbob", 10, 2_000),
    "designs": designs(5_000),
    "integer_designs": designs(25_000, names=["gear_train", "pressure_vessel_discrete"]),
    "antenna": designs(25_000, -3, names=["circular_antenna"]),
    "g": g_problems,
    "dear_limits": arena_expensive.limits,
    "dear_meshed": arena_expensive.meshed,
    "dear_narrow": arena_narrow.narrow,
    "noisy_limits": arena_narrow.noisy,
    "dear_mixed": arena_expensive.mixed,
    "dear_wavy": arena_expensive.wavy,
    "dear_workers": arena_expensive.on_workers,
}
