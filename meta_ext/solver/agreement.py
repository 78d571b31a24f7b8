"""Whether all workers have the same model, and noise of their own. It costs no evaluation."""

from collections import defaultdict
from collections.abc import Sequence

from meta_ext.solver.store.evaluation_log import Evaluation

_REMEDY = "Draw any fixed part of the model before you call solve, and begin in a new folder."
#: The chance with which normal noise sets the workers so far apart that it is warned of.
_LEVEL = 1e-5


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
            f"each worker. If it keeps them, each worker has another model. {_REMEDY}"
        )


def doubt_about_repeats(repeats: Sequence[Evaluation], name: str, may_be_copied: bool) -> str:
    """Return a warning if an output's repeats at one design are no sample of the same noise."""
    values = [(evaluation.outputs or {})[name] for evaluation in repeats]
    n_different = len(set(values))
    if may_be_copied and n_different <= len(values) / 2:
        return (
            f"Only {n_different} of the answer's {len(values)} repeats differ. If each worker has "
            "a copy of one random generator, the standard error of the noise is too small."
        )
    by_worker = defaultdict(list)
    for evaluation, value in zip(repeats, values, strict=True):
        by_worker[evaluation.worker].append(value)
    # A single value may be an outlier, and equal ones may be counts that agree by chance.
    samples = [each for worker, each in by_worker.items() if worker and len(set(each)) > 1]
    if len(samples) > 1:
        from scipy.stats import f_oneway

        if f_oneway(*samples).pvalue < _LEVEL:
            means = [sum(sample) / len(sample) for sample in samples]
            return (
                f"The answer's {name} is about {min(means):.4g} on one worker and {max(means):.4g} "
                f"on another, which noise does not explain: their models differ. {_REMEDY}"
            )
    return ""
