"""Whether all evaluations are of one model, with noise of their own. It costs no further one."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from meta_ext.solver.store.evaluation_log import Evaluation

MOST_DOUBTS = 5
_REMEDY = "Draw any fixed part of the model before you call solve, and begin in a new folder."
#: The chance with which sound noise gets a warning about the workers, or about a series.
_LEVEL = 1e-5
#: Where two repeats are equal more often than this, no series of them says anything.
_MOST_CHANCE = 0.5


class FixedDraws:
    """Compares the states in which the workers have left the generators that they no longer use."""

    def __init__(self) -> None:
        self._of_worker: dict[int, set[int]] = {}

    def doubt_after(self, evaluation: Evaluation) -> str:
        """Take an evaluation, and return a warning if its worker has drawn another model."""
        own = set(evaluation.fixed_draws)
        if own == self._of_worker.get(evaluation.worker, set()):
            return ""
        self._of_worker[evaluation.worker] = own
        # A worker that has made fewer evaluations may not have come to all of its draws.
        if all(own <= other or other <= own for other in self._of_worker.values()):
            return ""
        return (
            "The function drew random numbers only in its first evaluations, and other ones on "
            "each worker. If those were noise, all is well. If it keeps them, each worker has "
            f"another model. {_REMEDY}"
        )


def doubt_about_copies(repeats: Sequence[Evaluation], name: str) -> str:
    """Return a warning if an output's repeats at one design look like copies of the same noise."""
    n_different = len({(evaluation.outputs or {})[name] for evaluation in repeats})
    if n_different > len(repeats) / 2:
        return ""
    values = "are all equal" if n_different == 1 else f"have only {n_different} different values"
    return (
        f"The answer's {len(repeats)} repeats {values}. Counts may do so by chance. But if each "
        "worker or call begins with the same random generator, the standard error is too small."
    )


def doubt_about_calls(repeats: Sequence[Evaluation], name: str) -> str:
    """Return a warning if a series of an output's repeats comes again, and hardly by chance."""
    values = [(evaluation.outputs or {})[name] for evaluation in repeats]
    # That of two equal values. Counts have a large one, and so need a long series.
    chance = ((np.unique(values, return_counts=True)[1] / len(values)) ** 2).sum()
    if chance > _MOST_CHANCE:
        return ""
    length = math.ceil(math.log(_LEVEL / len(values) ** 2, chance))
    series = [tuple(values[start : start + length]) for start in range(len(values) - length + 1)]
    if len(set(series)) == len(series):
        return ""
    return (
        f"A series of {length} values comes twice among the answer's repeats, so its standard "
        "error is too small. If your script seeds a random generator, create that without a seed."
    )


def doubt_about_workers(repeats: Sequence[Evaluation], name: str) -> str:
    """Return a warning if an output's repeats at one design differ from worker to worker."""
    by_worker = defaultdict(list)
    for evaluation in repeats:
        by_worker[evaluation.worker].append((evaluation.outputs or {})[name])
    # A single value may be an outlier, and equal ones may be counts that agree by chance.
    samples = [np.array(own) for worker, own in by_worker.items() if worker and len(set(own)) > 1]
    if len(samples) < 2 or not _p_of_equal_means(samples) < _LEVEL:
        return ""
    means = [sample.mean() for sample in samples]
    return (
        f"The {name} of one design is about {min(means):.4g} on one worker and {max(means):.4g} "
        f"on another, which noise does not explain: their models differ. {_REMEDY}"
    )


@np.errstate(all="ignore")
def _p_of_equal_means(samples: list[np.ndarray]) -> float:
    """Return the p-value of a one-way analysis of variance.

    SciPy's `f_oneway` takes a difference of sums, which rounding spoils if the means lie far apart.
    """
    from scipy.stats import f

    values = np.concatenate(samples)
    between = sum(len(sample) * (sample.mean() - values.mean()) ** 2 for sample in samples)
    within = sum(len(sample) * sample.var() for sample in samples)
    df_between, df_within = len(samples) - 1, len(values) - len(samples)
    return float(f.sf((between / df_between) / (within / df_within), df_between, df_within))
