"""Scores solvers for several objectives by the hypervolume of all that they evaluate.

    python examples/benchmarks/arena_fronts.py AdaptiveSFA "NSGA2(pop_size=30)" --budget 2000

A score of 1 is the reference front's. It needs the extra "benchmarks".
"""

import argparse
import warnings
from itertools import product
from multiprocessing import Pool

import moocore
import numpy as np
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from threadpoolctl import threadpool_limits

from meta_ext.loading.algorithms import algorithm_entries

#: Each reference front's ideal point, its nadir, and its hypervolume between them up to 1.1. They
#: are exact or from dense samples of the known optimal sets; the last four are from long runs.
FRONTS = {
    "zdt1": ([0, 0], [1, 1], 0.876664),
    "zdt2": ([0, 0], [1, 1], 0.543331),
    "zdt3": ([0, -0.773369], [0.851835, 1], 0.727451),
    "zdt4": ([0, 0], [1, 1], 0.876664),
    "zdt6": ([0.280775, 0], [1, 0.921165], 0.616387),
    "dtlz2": ([0, 0, 0], [1, 1, 1], 0.807401),
    "dtlz7": ([0, 0, 2.614010], [0.8595, 0.8595, 6], 0.601826),
    "wfg4": ([0, 0, 0], [2, 4, 6], 0.807401),
    "bnh": ([0, 4], [136, 50], 1.025429),
    "osy": ([-274, 4], [-42, 76], 0.968861),
    "tnk": ([0.041667, 0.041667], [1.038449, 1.038449], 0.518882),
    "mw2": ([0, 0], [1, 1], 0.71),
    "truss2d": ([0.004, 8432.740], [0.051387, 1e5], 1.066306),
    "welded_beam": ([2.380957, 0.00043904], [36.42089, 0.01575916], 1.143457),
    "f1_f10": ([79.48, 59.13], [155.5977, 17265619], 1.162255),
    "f8_f14": ([149.15, -179.54], [471078.9, -34.44404], 1.191536),
    "f10_f13": ([-54.94, -51.71], [8259465, 2085.567], 1.056007),
}
LONG = list(FRONTS)
#: Three designs from the package enoppy, whose fronts are from long runs too.
FRONTS |= {
    "SpeedReducer": ([2992.847, 694.803], [5606.411, 1101.0], 1.179902),
    "BulkCarriers": ([-18250.3, 4880.114, 2176.833], [-3995.919, 15738.48, 4925.961], 0.813081),
    "VibratingPlatform": ([-247.2296, 315.0], [-37.58041, 1489.972], 0.812809),
}
#: The problems for up to 200 evaluations. After a slash stands another number of variables.
SHORT = ["tnk", "osy", "welded_beam", "zdt1/6", "zdt3/6", "dtlz2/6", "f1_f10", *list(FRONTS)[-3:]]
#: Where, in the unit cube, the variables that set the distance from the front are best. That is a
#: bound or the centre, which clipping or a bias would find for nothing, so the arena moves it.
PUBLISHED_BEST = {"zdt1": 0, "zdt2": 0, "zdt3": 0, "zdt4": 0.5, "zdt6": 0}
PUBLISHED_BEST |= {"dtlz2": 0.5, "dtlz7": 0, "wfg4": 0.35}


class BbobPair(Problem):
    """Two BBOB functions in ten variables, as the objectives of one problem."""

    def __init__(self, name):
        import ioh

        super().__init__(n_var=10, n_obj=2, xl=-5.0, xu=5.0)
        numbers = map(int, name.replace("f", "").split("_"))
        self._pair = [ioh.get_problem(k, instance, 10) for instance, k in enumerate(numbers, 1)]

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.transpose([objective(X.tolist()) for objective in self._pair])


class Design(Problem):
    """One of enoppy's designs with several objectives."""

    def __init__(self, name):
        from enoppy.paper_based import moeosma_2023

        self._model = model = getattr(moeosma_2023, f"{name}Problem")()
        n_obj, n_limits = len(FRONTS[name][0]), len(model.get_cons((model.lb + model.ub) / 2))
        super().__init__(len(model.lb), n_obj, n_limits, xl=model.lb, xu=model.ub)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.array([self._model.get_objs(x) for x in X], dtype=float)
        out["G"] = np.array([self._model.get_cons(x) for x in X], dtype=float)


class FrontReferee(Problem):
    """Shows a solver a problem whose optimum is moved, and keeps what it has evaluated."""

    def __init__(self, name, instance):
        name, _, n_var = name.partition("/")
        sizes = {"n_var": 10, "n_obj": 3} if len(FRONTS[name][0]) == 3 else {}
        sizes |= {"n_var": int(n_var)} if n_var else {}
        maker = Design if name[0].isupper() else BbobPair if name[0] == "f" else None
        inner = maker(name) if maker else get_problem(name, **sizes)
        shape = {key: getattr(inner, key) for key in ("n_var", "n_obj", "n_ieq_constr", "xl", "xu")}
        super().__init__(**shape)
        self._inner, self._name, self.seen = inner, name, []
        self._new_best = np.random.default_rng(instance).uniform(0.15, 0.85, self.n_var)

    def _as_published(self, X):
        best = PUBLISHED_BEST[self._name]
        offset = (X - self.xl) / (self.xu - self.xl) - self._new_best
        offset /= np.where(offset < 0, self._new_best, 1 - self._new_best)
        U = best + min(best, 1 - best) * offset if best else np.abs(offset)
        n_along_front = 4 if self._name == "wfg4" else self.n_obj - 1
        return np.where(np.arange(self.n_var) < n_along_front, X, self.xl + U * (self.xu - self.xl))

    def _evaluate(self, X, out, *args, **kwargs):
        X = self._as_published(X) if self._name in PUBLISHED_BEST else X
        out["F"], out["G"] = self._inner.evaluate(X, return_values_of=["F", "G"])
        self.seen.append(np.where((out["G"] <= 0).all(axis=1)[:, None], out["F"], np.nan))

    def score(self, F):
        """Return the hypervolume of these values, as a share of the reference front's."""
        ideal, nadir, whole = map(np.array, FRONTS[self._name])
        scaled = (F[np.isfinite(F).all(axis=1)] - ideal) / (nadir - ideal)
        return moocore.hypervolume(scaled, ref=1.1) / whole if len(scaled) else 0.0


def play(solver, budget, instance, name):
    """Return the score of all that one run evaluated, and of the front that it returned."""
    referee = FrontReferee(name, instance)
    (entry,) = algorithm_entries(solver)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        front = minimize(referee, entry.build(), ("n_eval", budget), seed=instance).F
    evaluated = referee.score(np.vstack(referee.seen)[:budget])
    return evaluated, 0.0 if front is None else referee.score(front)


def main():
    """Print each solver's mean scores, and its score on each problem."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="+", help="pymoo algorithms, named as for `compare`")
    parser.add_argument("--budget", type=int, default=2000)
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    given = parser.parse_args()
    names = SHORT if given.budget <= 200 else LONG
    with Pool() as pool:
        for solver in given.solvers:
            runs = product([solver], [given.budget], given.instances, names)
            scores = np.reshape(pool.starmap(play, runs, 1), (-1, len(names), 2))
            evaluated, returned = scores.mean(axis=0).T
            print(f"{solver:22} {evaluated.mean():.3f}  returned {returned.mean():.3f}")
            each = zip(names, evaluated, strict=True)
            print("   ", *(f"{name}:{score:.3f}" for name, score in each), flush=True)


if __name__ == "__main__":
    main()
