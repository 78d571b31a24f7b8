"""Scores `match` against least-squares solvers, on ten models with made-up measurements.

    python examples/benchmarks/fits.py solve least_squares DFO-LS --printed

A run has ten evaluations for each parameter and one more. Its error is its least true sum of
squares over the best one, less one. The score is the share of the targets from 1e4 to 1e-4 that it
reaches. With --printed, outputs have five digits, one design in twenty fails, and 1e-2 is the last
target. The rivals then take longer steps for their slopes. DFO-LS needs the package of that name.
"""

import argparse
import zlib
from contextlib import suppress
from itertools import product
from multiprocessing import Pool

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from meta_ext import solve

T = np.linspace(0.02, 1, 50)


def _peak(height, place, width):
    return height * np.exp(-(((T - place) / width) ** 2))


#: Each model with its true parameters.
MODELS = {
    "saturation": (lambda a, k: a * (1 - np.exp(-k * T)), [5, 0.8]),
    "power": (lambda a, p, c: a * T**p + c, [2, 1.7, 0.5]),
    "logistic": (lambda a, t0, w, n: a / (1 + np.exp((t0 - T) / w)) ** (1 / n), [7, 0.4, 0.1, 1.3]),
    "two_decays": (lambda a, k, b, m: a * np.exp(-k * T) + b * np.exp(-m * T), [3, 12, 2, 1.5]),
    "cell": (
        lambda u, r, r1, t1, r2, t2: u - r * T + r1 * np.expm1(-T / t1) + r2 * np.expm1(-T / t2),
        [3.7, 0.2, 0.3, 0.04, 0.5, 0.3],
    ),
    "ringing": (lambda a, d, w, p: a * np.exp(-d * T) * np.cos(w * T + p), [2, 2.5, 12, 0.7]),
    "resonance": (lambda g, f, q: g / np.hypot(1 - (T / f) ** 2, T / f / q), [1.5, 0.45, 4]),
    "rational": (lambda a, b, c, d: a * (T**2 + b * T) / (T**2 + c * T + d), [2, 0.2, 0.12, 0.14]),
    "peaks": (lambda *p: _peak(*p[:3]) + _peak(*p[3:6]) + p[6], [3, 0.3, 0.1, 2, 0.6, 0.15, 0.5]),
    "diode": (lambda n, i, r: n * np.log1p(T / i) + r * T, [0.05, 0.002, 0.3]),
}


class Spent(BaseException):
    """The budget is used up."""


class Referee:
    """One model with its measurements and bounds, which keeps the least true sum."""

    def __init__(self, name, instance, printed):
        rng, (self.model, truth) = np.random.default_rng(instance), MODELS[name]
        clean = self.model(*truth)
        self.measured = rng.normal(clean, 0.005 * np.ptp(clean))
        self.low, self.high = truth * rng.uniform([[0.1], [1.3]], [[0.8], [4]], (2, len(truth)))
        tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
        bounds = (self.low, self.high)
        self.best = 2 * least_squares(self._residuals, truth, bounds=bounds, **tight).cost
        self.printed, self.left, self.lowest = printed, 10 * (len(truth) + 1), np.inf

    def _residuals(self, x):
        return self.model(*x) - self.measured

    def __call__(self, x):
        """Return the curve as the solver gets to see it."""
        if (left := self.left - 1) < 0:
            raise Spent
        self.left = left
        if self.printed and zlib.crc32(x.tobytes()) % 20 == 0:
            return np.full(len(T), np.nan)
        self.lowest = min(self.lowest, np.square(self._residuals(x)).sum())
        curve = self.model(*x)
        return np.array([float(f"{y:.5g}") for y in curve]) if self.printed else curve


def _ours(referee, seed):
    call = {"evals": referee.left, "seed": seed, "confirm": False}
    bounds = np.column_stack([referee.low, referee.high])
    solve(referee, bounds, match={"fun": referee.measured}, **call)


def _with_restarts(descend, referee, seed):
    """Start near the middle, and then anywhere. A failure is tried again a little way off."""
    rng, span = np.random.default_rng(seed), referee.high - referee.low

    def residuals(u):
        while np.isnan(curve := referee(referee.low + np.clip(u, 0, 1) * span)).any():
            u = u + 1e-9 * rng.standard_normal(len(u))
        return curve - referee.measured

    start = rng.uniform(0.4, 0.6, len(span))
    while True:
        descend(residuals, start, referee.printed)
        start = rng.random(len(span))


def _scipy(residuals, start, printed):
    # The step is a share of the value, so the cube is moved away from zero.
    step = 1e-3 if printed else None
    least_squares(lambda v: residuals(v - 1), start + 1, bounds=(1, 2), diff_step=step)


def _dfols(residuals, start, printed):
    import dfols

    bounds, end = (0 * start, 0 * start + 1), 1e-5 if printed else 1e-8
    dfols.solve(residuals, start, bounds=bounds, rhoend=end, do_logging=False)


SOLVERS = {
    "solve": _ours,
    "least_squares": lambda *given: _with_restarts(_scipy, *given),
    "DFO-LS": lambda *given: _with_restarts(_dfols, *given),
}


def play(solver, printed, instance, name):
    """Return the score of one run."""
    referee, last = Referee(name, instance, printed), -2 if printed else -4
    with threadpool_limits(1), suppress(Spent):
        SOLVERS[solver](referee, instance)
    return np.mean(referee.lowest / referee.best - 1 <= np.logspace(4, last, 5 * (4 - last) + 1))


def main():
    """Print each solver's score, and that on each model."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="+", choices=SOLVERS)
    parser.add_argument("--printed", action="store_true")
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    given = parser.parse_args()
    with Pool() as pool:
        for solver in given.solvers:
            runs = product([solver], [given.printed], given.instances, MODELS)
            scores = np.reshape(pool.starmap(play, runs, 1), (-1, len(MODELS))).mean(axis=0)
            each = " ".join(map("{}:{:.2f}".format, MODELS, scores))
            print(f"{solver:14}{scores.mean():.3f}  {each}", flush=True)


if __name__ == "__main__":
    main()
