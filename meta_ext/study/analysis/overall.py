"""Which algorithm beats which over all problems together: the test behind the verdict.

Run k has the same seed on every problem, so its luck may carry over, and the problems are no
independent evidence. The unit is therefore a run's number: its ranks on all problems add up to one
score, and the scores of two algorithms get a Mann-Whitney test. This is the rank-sum procedure of
O'Brien, "Procedures for Comparing Samples with Multiple Endpoints", 1984, with each pair ranked
by itself. Two algorithms that are both lucky with one seed only make the test more cautious.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from meta_ext.study.analysis.significance import ALPHA, are_too_few, holm, mann_whitney


class Overall(NamedTuple):
    """What the tests of all pairs have shown."""

    #: Each algorithm with one that it beats significantly.
    wins: set[tuple[str, str]]
    #: The pairs with too few runs for any results to show a difference by themselves.
    too_few: set[frozenset[str]]

    def differ(self, a: str, b: str) -> bool:
        """Return whether either of two algorithms beats the other."""
        return (a, b) in self.wins or (b, a) in self.wins


def overall_tests(samples: dict[str, np.ndarray]) -> Overall:
    """Test all pairs, with Holm's correction. A sample is by problem and run; lower is better."""
    pairs = list(combinations(samples, 2))
    tests = np.reshape([_test(samples[a], samples[b]) for a, b in pairs], (-1, 2))
    wins = {
        (a, b) if effect > 0.5 else (b, a)
        for (a, b), p, effect in zip(pairs, holm(tests[:, 0]), tests[:, 1], strict=True)
        if p < ALPHA
    }
    n_runs = {name: sample.shape[1] for name, sample in samples.items()}
    too_few = {frozenset((a, b)) for a, b in pairs if are_too_few(n_runs[a], n_runs[b], len(pairs))}
    return Overall(wins, too_few)


def _test(a: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    if not (a.size and b.size):
        return 1.0, 0.5
    scores = stats.rankdata(np.hstack([a, b]), axis=1).sum(axis=0)
    return mann_whitney(scores[: a.shape[1]], scores[a.shape[1] :])
