"""Whether an algorithm does worse when the optimum is moved away from the origin."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from meta_ext.display.table import Table
from meta_ext.problems.suites import CENTRED_FUNCTIONS, SHIFTED
from meta_ext.study.analysis.significance import ALPHA
from meta_ext.study.analysis.statistics import scored
from meta_ext.study.analysis.stored_runs import Results

#: An error counts as at least the floor, and an infinite one as the ceiling.
ERROR_FLOOR = 1e-8
_ERROR_CEILING = 1e300
#: An algorithm is biased if shifting the functions makes its errors this many times larger.
BIASED_ABOVE = 10
#: A pull takes time to show, so it takes so many runs and evaluations to rule one out.
_LEAST_RUNS, _LEAST_EVALS, _LEAST_EVALS_PER_VARIABLE = 3, 1000, 100
_BIASED, _NOT_BIASED, _OPEN, _UNFINISHED = (
    "biased",
    "not biased",
    "too little evidence",
    "unfinished",
)


class _Ratio(NamedTuple):
    """The geometric mean of the ratios, and its one-sided confidence bounds."""

    mean: float
    low: float
    high: float
    n_runs: int


def bias_tables(results: Results) -> list[Table]:
    """Return the verdict on each algorithm, and its errors on each function."""
    # Not the median: where runs end either at 0 or in a local minimum, one run more or less would
    # move that by many orders of magnitude, and with it the verdict.
    logs = {
        key: pd.Series(np.log(np.clip(scored(runs), ERROR_FLOOR, _ERROR_CEILING)), runs["run"])
        for key, runs in results.finished.groupby(["algorithm", "problem"])
    }
    n_var = max(len(facts["variables"]) for facts in results.problems.values())
    least_evals = max(_LEAST_EVALS, _LEAST_EVALS_PER_VARIABLE * n_var)
    is_long = results.settings["evals"] >= least_evals
    rows, verdicts = [], list[tuple[str, float | None, str]]()
    for algorithm in results.algorithms:
        pairs = []
        for function in CENTRED_FUNCTIONS:
            centred, shifted = (logs.get((algorithm, function + end)) for end in ("", SHIFTED))
            if centred is not None and shifted is not None:
                pairs.append((centred, shifted))
                errors = math.exp(centred.mean()), math.exp(shifted.mean())
                rows.append((algorithm, function, *errors, errors[1] / errors[0]))
        if len(pairs) < len(CENTRED_FUNCTIONS):
            verdicts.append((algorithm, None, _UNFINISHED))
            continue
        ratio, has_failed = _ratio(pairs), (results.failed["algorithm"] == algorithm).any()
        verdict = _UNFINISHED if has_failed else _verdict(ratio, is_long)
        verdicts.append((algorithm, ratio.mean, verdict))
    note = (
        "The ratio is the error on a shifted function over that on the centred one, each floored "
        f"at {ERROR_FLOOR:g}, as a geometric mean over runs and functions. An algorithm is biased "
        f"towards the origin or the middle of the box if that is above {BIASED_ABOVE}, and "
        f"significantly above 1. It is not biased if the ratio is significantly below "
        f"{BIASED_ABOVE}, in at least {_LEAST_RUNS} runs of {least_evals:,} evaluations."
    )
    columns = ("algorithm", "ratio", "verdict")
    details = ["algorithm", "function", "centred_error", "shifted_error", "ratio"]
    return [
        Table("bias", "Bias", pd.DataFrame(verdicts, columns=columns, dtype=object), note, columns),
        Table("bias_by_function", "Errors by function", pd.DataFrame(rows, columns=details)),
    ]


def bias_verdict(table: Table) -> str:
    """Return one sentence for each kind of verdict in the table."""
    sentences = []
    for word in (_BIASED, _NOT_BIASED, _OPEN, _UNFINISHED):
        if names := table.frame["algorithm"][table.frame["verdict"] == word].tolist():
            advice = "; make more or longer runs" if word == _OPEN else ""
            sentences.append(f"{word.capitalize()}: {', '.join(names)}{advice}.")
    return " ".join(sentences)


def _ratio(pairs: list[tuple[pd.Series, pd.Series]]) -> _Ratio:
    """Return the ratio for the logarithms of each function's centred and shifted errors."""
    mean = np.mean([shifted.mean() - centred.mean() for centred, shifted in pairs])
    # A run's seed is the same on all functions, so together they are one observation.
    by_run = pd.concat([shifted - centred for centred, shifted in pairs], axis=1).dropna()
    n = len(by_run)
    margin = stats.t.isf(ALPHA, n - 1) * by_run.mean(axis=1).sem() if n > 1 else math.inf
    with np.errstate(over="ignore"):
        middle, low, high = np.exp([mean, mean - margin, mean + margin]).tolist()
    return _Ratio(middle, low, high, n)


def _verdict(ratio: _Ratio, is_long: bool) -> str:
    if ratio.mean > BIASED_ABOVE and ratio.low > 1:
        return _BIASED
    is_cleared = ratio.high < BIASED_ABOVE and ratio.n_runs >= _LEAST_RUNS and is_long
    return _NOT_BIASED if is_cleared else _OPEN
