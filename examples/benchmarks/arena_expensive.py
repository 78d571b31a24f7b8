"""Suites for slow simulators: about ten evaluations for each variable, and four decades of targets.

The models are those of the packages enoppy, fcmaes, minionpy and pymoo, of COCO, and our own.
"""

import zlib
from dataclasses import replace
from importlib import import_module

import numpy as np
from arena_bouts import Bout, CocoProblem
from pymoo.core.problem import Problem
from pymoo.problems import get_problem as pymoo_problem

from meta_ext.problems import get_problem
from meta_ext.problems.contests import ContestProblem

LADDER = (0, -4)
#: For each problem, the lowest value that long runs of several solvers have found, and the error
#: that counts as 1. With None, that is the size of the lowest value.
KNOWN = {
    "alkylation": (-2543.449036403141, None),
    "reducer": (2994.4244657569016, 1210.5314279689228),
    "weld": (1.670217726283407, None),
    "spring": (0.01266523278905454, None),
    "column": (30.14973803705655, 25.527641294305596),
    "piston": (1.0573938878180356, None),
    "bulkhead": (6.842958010080829, 5.5754135533527025),
    "g6": (-6961.813875431215, None),
    "g8": (-0.09582504141803583, None),
    "g9": (680.6300573745451, None),
    "g18": (-0.8660254037781772, None),
    "g24": (-5.508013271595198, 1.9390113427155629),
    "branin": (0.39788735772973816, 30.865364236701367),
    "goldstein_price": (3.0, 6023.483493176563),
    "hartmann_3": (-3.8627821478207554, 3.32380599462559),
    "hartmann_6": (-3.322368011415515, 3.217331490810317),
    "dispatch": (15444.19, 1000.0),
    "Cassini1": (4.9307, 226.19447665903294),
    "synthesis": (3.5574612581578133, None),
    "bearing": (14614.135715033666, None),
    "plant": (40977.49113619886, None),
    "clutch": (0.2352424579008037, None),
    "reducer_teeth": (2994.4244657569016, 1178.9543616060291),
}
#: The module and class of each model in enoppy, and its whole variables.
ENOPPY = {
    "alkylation": ("rwco_2020", "OptimalOperationAlkylationUnitProblem", ()),
    "reducer": ("rwco_2020", "WeightMinimizationSpeedReducerProblem", ()),
    "weld": ("rwco_2020", "WeldedBeamDesignProblem", ()),
    "spring": ("rwco_2020", "TensionCompressionSpringDesignProblem", ()),
    "column": ("pdo_2022", "TubularColumnProblem", ()),
    "piston": ("pdo_2022", "PistonLeverProblem", ()),
    "bulkhead": ("pdo_2022", "CorrugatedBulkheadProblem", ()),
    "synthesis": ("rwco_2020", "ProcessSynthesis02Problem", (3, 4, 5, 6)),
    "bearing": ("ihaoavoa_2022", "RollingElementBearingProblem", (2,)),
    "plant": ("rwco_2020", "MultiProductBatchPlantProblem", (0, 1, 2)),
    "clutch": ("rwco_2020", "MultipleDiskClutchBrakeDesignProblem", (0, 1, 4)),
    "reducer_teeth": ("rwco_2020", "WeightMinimizationSpeedReducerProblem", (2,)),
}
#: The jitter of a mesh, as a share of an output's size.
JITTER = 0.002
#: Where the sum of two waves across the box is above this, meshing fails: on about a fifth of it.
FAILS_ABOVE = 0.9
#: The usual size of an output is its median over so many random points.
N_SAMPLES = 200


class Model(Problem):
    """A function of one point, which returns the objective and then the constraints."""

    def __init__(self, function, lower, upper, whole=()):
        self._function, self.integrality = function, np.isin(np.arange(len(lower)), whole)
        xl = np.where(self.integrality, np.ceil(lower), lower)
        xu = np.where(self.integrality, np.floor(upper), upper)
        super().__init__(n_var=len(xl), n_ieq_constr=np.size(function(xu)) - 1, xl=xl, xu=xu)

    def _evaluate(self, X, out, *args, **kwargs):
        with np.errstate(all="ignore"):
            values = np.array([np.ravel(self._function(x.copy())) for x in X], dtype=float)
        out["F"], out["G"] = values[:, 0], values[:, 1:]


class Meshed(Problem):
    """A problem as a solver with a mesh gives it. The same point always has the same values."""

    def __init__(self, inner, scale, instance):
        super().__init__(
            n_var=inner.n_var, n_ieq_constr=inner.n_ieq_constr, xl=inner.xl, xu=inner.xu
        )
        rng, self._inner = np.random.default_rng(instance), inner
        self._waves = rng.standard_normal((self.n_var, 2))
        self._phases = rng.uniform(0, 2 * np.pi, 2)
        _, G = sample(inner, rng)
        self._jitter = JITTER * np.append(scale, np.minimum(np.median(np.abs(G), axis=0), 1))

    def _evaluate(self, X, out, *args, **kwargs):
        values = np.hstack(self._inner.evaluate(X, return_values_of=["F", "G"]))
        for row, x in zip(values, X, strict=True):
            row += self._jitter * np.random.default_rng(zlib.crc32(x.tobytes())).random(len(row))
        U = (X - self.xl) / (self.xu - self.xl)
        values[np.sin(2 * U @ self._waves + self._phases).sum(axis=1) > FAILS_ABOVE] = np.nan
        out["F"], out["G"] = values[:, 0], values[:, 1:]


def sample(problem, rng):
    """Return F and G of random points."""
    X = rng.uniform(problem.xl, problem.xu, (N_SAMPLES, problem.n_var))
    return problem.evaluate(X, return_values_of=["F", "G"])


def _problem(name):
    if name in ENOPPY:
        module, title, whole = ENOPPY[name]
        model = getattr(import_module(f"enoppy.paper_based.{module}"), title)()
        return Model(
            lambda x: np.append(model.get_objs(x), model.get_cons(x)), model.lb, model.ub, whole
        )
    if name == "dispatch":
        dispatch = import_module("minionpy").CEC2011Functions(13)
        return Model(lambda x: dispatch([x.tolist()]), dispatch.lb, dispatch.ub)
    if name == "Cassini1":
        flight = import_module("fcmaes.astro").Cassini1()
        return Model(flight.fun, flight.bounds.lb, flight.bounds.ub)
    return pymoo_problem(name) if name[1:].isdigit() else get_problem(name)


def _known(*names):
    bouts = []
    for name in names:
        problem, (best, scale) = _problem(name), KNOWN[name]
        budget = max(10 * (problem.n_var + 1), 40)
        bouts.append(Bout(name, problem, budget, LADDER, best=best, scale=scale or abs(best)))
    return bouts


def _from_median(name, problem, budget):
    """Return a bout in which the median of random points has the error 1."""
    F, _ = sample(problem, np.random.default_rng(0))
    return Bout(name, problem, budget, LADDER, scale=np.median(F) - problem.best_known)


def limits(instance):
    """Return twelve constrained designs and processes."""
    designs = ("alkylation", "reducer", "weld", "spring", "column", "piston", "bulkhead")
    return _known(*designs, "g6", "g8", "g9", "g18", "g24")


def designs():
    """Return eight of those."""
    return _known("reducer", "weld", "spring", "column", "piston", "bulkhead", "g9", "g24")


def meshed(instance):
    """Return the eight with jitter and failures, and a decade less to reach."""
    bouts = designs()
    return [replace(b, problem=Meshed(b.problem, b.scale, instance), ladder=(0, -3)) for b in bouts]


def mixed(instance):
    """Return eight problems with whole and real variables."""
    import cocoex

    suite = cocoex.Suite("bbob-mixint", f"instances:{instance}", "dimensions:5")
    functions = [_from_median(f"f{k}", CocoProblem(suite, k - 1), 60) for k in (1, 14, 21)]
    return _known("synthesis", "bearing", "plant", "clutch", "reducer_teeth") + functions


def wavy(instance):
    """Return twelve functions without constraints, most of which have several minima."""
    bouts = _known("branin", "goldstein_price", "hartmann_3", "hartmann_6", "dispatch", "Cassini1")
    for k, n_var in ((3, 3), (7, 3), (21, 3), (13, 5), (17, 5), (22, 5)):
        problem = ContestProblem("bbob", k, n_var, instance)
        bouts.append(_from_median(f"f{k}/{n_var}", problem, 20 * n_var))
    return bouts


def on_workers(instance):
    """Return eight of the above for ten rounds of eight workers."""
    names = ("reducer", "weld", "piston", "g9", "hartmann_6", "dispatch", "f13/5", "f21/3")
    bouts = limits(instance) + wavy(instance)
    return [replace(bout, workers=8, budget=10) for bout in bouts if bout.name in names]
