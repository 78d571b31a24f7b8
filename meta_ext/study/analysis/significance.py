"""Significance tests on ranks, which keep their level with few runs and with ties.

- `mann_whitney`: Mann and Whitney (1947), with the effect size A of Vargha and Delaney (2000).
- `holm`: the step-down correction of Holm (1979).
- `friedman`: Friedman (1937), as a permutation test unless there are many problems.
- `critical_difference`: Nemenyi (1963), in the form of Demšar (2006).
"""

import math
from functools import lru_cache
from itertools import count, permutations

import numpy as np
from scipy import stats

#: The level of all tests.
ALPHA = 0.05
#: The additions that one exact distribution may take.
_MOST_WORK = 2e7
#: With fewer runs than this outside the largest tie, the normal curve fits too badly.
_FEW_RUNS = 60
#: Two samples of this many runs are always enough for a significant test.
_PLENTY_OF_RUNS = 100
#: The random permutations that stand in for an exact distribution.
_N_DRAWS = 20_000
#: Friedman's test goes through all permutations if there are at most this many.
_MOST_PERMUTATIONS = 200_000
#: From this many problems on, Friedman's statistic follows the chi-squared curve closely.
MANY_PROBLEMS = 50


def mann_whitney(a: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    """Return the two-sided p-value, and the chance that a value of `a` is below one of `b`.

    The p-value is from the exact permutation distribution, ties included, wherever that is quick.
    Otherwise it is from seeded random permutations or, for large samples, the normal curve.
    """
    _, groups, sizes = np.unique(np.concatenate([a, b]), return_inverse=True, return_counts=True)
    # Doubled, so that the mean rank of a tie is a whole number.
    ranks = 2 * sizes.cumsum() - sizes + 1
    n, m = len(a), len(b)
    total = int(ranks[groups[:n]].sum())
    effect = 1 - (total / 2 - n * (n + 1) / 2) / (n * m)
    if len(sizes) == 1:
        return 1.0, effect
    if m < n:
        # The smaller sample has the fewer rank sums to count.
        n, m = m, n
        total = (n + m) * (n + m + 1) - total
    others = n + m - int(sizes.max())
    if others * min(n, others) ** 2 * 2 * (n + m) <= _MOST_WORK:
        sums, chances = _rank_sums(tuple(sizes.tolist()), n)
        tail = min(chances[sums <= total].sum(), chances[sums >= total].sum())
    elif others < _FEW_RUNS:
        draws = np.random.default_rng(0).multivariate_hypergeometric(sizes, n, _N_DRAWS) @ ranks
        tail = (min((draws <= total).sum(), (draws >= total).sum()) + 1) / (_N_DRAWS + 1)
    else:
        variance = n * m / (n + m - 1) * (sizes @ (ranks - n - m - 1.0) ** 2) / (n + m)
        tail = stats.norm.sf((abs(total - n * (n + m + 1)) - 1) / math.sqrt(variance))
    return min(2 * float(tail), 1.0), effect


@lru_cache(64)
def _rank_sums(sizes: tuple[int, ...], n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the sums that `n` of the doubled ranks can have, and their chances.

    The ways are counted over the runs outside the largest tie. That tie fills up the rest.
    """
    ranks = 2 * np.cumsum(sizes) - sizes + 1
    largest = int(np.argmax(sizes))
    others = np.repeat(np.delete(ranks, largest), np.delete(sizes, largest))
    most = min(n, len(others))
    ways = np.zeros((most + 1, int(others[-most:].sum()) + 1))
    ways[0, 0] = 1
    for rank in others.tolist():
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    taken, sums = ways.nonzero()
    shares = stats.hypergeom.pmf(np.arange(most + 1), sum(sizes), len(others), n)
    chances = ways[taken, sums] * (shares / ways.sum(axis=1))[taken]
    return sums + (n - taken) * ranks[largest], chances


def holm(p_values: np.ndarray) -> np.ndarray:
    """Return Holm's adjusted p-values. SciPy has no such function."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)[np.argsort(order)]


def are_too_few(n: int, m: int, n_pairs: int) -> bool:
    """Return whether even samples that do not overlap at all would not be significant."""
    return math.comb(n + m, min(n, m, _PLENTY_OF_RUNS)) <= 2 * n_pairs / ALPHA


def fewest_runs(n_algorithms: int) -> int:
    """Return with how many runs each some pair of these algorithms can differ significantly."""
    return next(n for n in count(1) if not are_too_few(n, n, math.comb(n_algorithms, 2)))


def friedman_statistic(ranks: np.ndarray) -> float:
    """Return Friedman's chi-squared, corrected for ties."""
    centred = ranks - (ranks.shape[1] + 1) / 2
    return float((ranks.shape[1] - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum())


def friedman(ranks: np.ndarray) -> float:
    """Return the p-value for equal mean ranks of the columns, by permuting within each row."""
    n, k = ranks.shape
    centred = ranks - (k + 1) / 2
    observed = (centred.sum(axis=0) ** 2).sum() - 1e-9  # so that rounding loses no equal statistic
    if n >= MANY_PROBLEMS:
        return float(stats.chi2.sf(friedman_statistic(ranks), k - 1))
    sums = centred[:1]
    if math.factorial(k) ** (n - 1) <= _MOST_PERMUTATIONS:
        for row in centred[1:]:
            sums = (sums[:, None] + np.array(list(permutations(row)))).reshape(-1, k)
        return float(((sums**2).sum(axis=1) >= observed).mean())
    rng = np.random.default_rng(0)
    for row in centred[1:]:
        sums = sums + rng.permuted(np.tile(row, (_N_DRAWS, 1)), axis=1)
    return float((((sums**2).sum(axis=1) >= observed).sum() + 1) / (_N_DRAWS + 1))


def critical_difference(n_algorithms: int, n_problems: int) -> float:
    """Return Nemenyi's least significant difference in mean rank, as in Demšar (2006)."""
    spread = stats.studentized_range.ppf(1 - ALPHA, n_algorithms, np.inf)
    return float(spread * math.sqrt(n_algorithms * (n_algorithms + 1) / (12 * n_problems)))
