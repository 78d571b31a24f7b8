"""What each kind of study has found: a verdict of one line, and the tables behind it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from meta_ext.display.table import Table
from meta_ext.display.text import in_words
from meta_ext.problems.suites import CENTRED_FUNCTIONS, SHIFTED
from meta_ext.study.analysis import matrices, statistics
from meta_ext.study.analysis.ranking import ALL_EQUAL, Ranking, pairwise_tests, rank_algorithms
from meta_ext.study.analysis.reproduction import reproduction_tables, reproduction_verdict
from meta_ext.study.analysis.significance import ALPHA, friedman
from meta_ext.study.analysis.stored_runs import Results

#: For `bias`, an error counts as at least the floor, and an infinite one as the ceiling.
ERROR_FLOOR = 1e-8
_ERROR_CEILING = 1e300
#: An algorithm is biased if shifting the functions makes its errors this many times larger.
BIASED_ABOVE = 10


class Findings(NamedTuple):
    """The verdict and the tables, the most telling first."""

    verdict: str
    tables: list[Table]
    #: For a comparison, the table that stands beside the verdict, and the ranks behind both.
    matrix: Table | None = None
    ranking: Ranking | None = None

    @property
    def all_tables(self) -> list[Table]:
        """The tables, and the matrix last."""
        if self.matrix is None:
            return list(self.tables)
        return [*self.tables, self.matrix]


def _summary(results: Results) -> Table:
    note = (
        "Infeasible runs rank last in the best, the median and the worst. The error is the median "
        "less the best known value. The gap is that error, relative to the best known value for a "
        f"design and absolute otherwise. A run succeeds within a gap of {results.tolerance:g}."
    )
    return Table("summary", "Results by problem", statistics.summarise(results), note)


def _of_comparison(results: Results) -> Findings:
    tests, summary = pairwise_tests(results), _summary(results)
    ranking = rank_algorithms(results, tests)
    ranks_note = (
        "The mean rank is over the problems, by median; lower is better. Wins, ties and losses "
        "count the tests against every rival on every problem. The rank-sum ratio ranks the "
        f"means; 1 is best. {_friedman(ranking.shared)}"
    )
    tests_note = (
        "Two-sided Mann-Whitney tests with Holm's correction over each problem's pairs, at the "
        f"level {ALPHA}. The effect is the chance that a run of the algorithm beats one "
        "of the rival (Vargha and Delaney's A). The t-test is Welch's, uncorrected."
    )
    return Findings(
        verdict=_comparison_verdict(ranking, tests, len(results.problems)),
        tables=[
            Table("ranks", "Ranking", ranking.table, ranks_note),
            summary,
            Table("tests", "Pairwise tests", tests, tests_note),
            matrices.for_paper(results, summary.frame, tests),
        ],
        matrix=matrices.glance(results, summary.frame, tests, ranking),
        ranking=ranking,
    )


def _friedman(ranks: np.ndarray) -> str:
    if len(ranks) < 2 or ranks.shape[1] < 2:
        return "Friedman's test needs two algorithms with results on two problems."
    if np.ptp(ranks) == 0:
        return "The algorithms are equal on every problem, so there is nothing for Friedman's test."
    p = friedman(ranks)
    differ = "differ" if p < ALPHA else "do not differ"
    return f"Over {len(ranks)} problems the ranks {differ} significantly (Friedman, p = {p:.2g})."


def _comparison_verdict(ranking: Ranking, tests: pd.DataFrame, n_problems: int) -> str:
    table, leaders, n_shared = ranking.table, ranking.leaders, len(ranking.shared)
    if len(table) < 2:
        return "Fewer than two algorithms have results, so there is nothing to compare."
    if not n_shared:
        return "No problem has results from every algorithm yet, so there is no ranking."
    if (tests["note"] == ALL_EQUAL).all():
        return "All runs gave equal results: no algorithm is better than another."
    scope = ""
    if n_shared < n_problems:
        scope = f" on the {n_shared} of {n_problems} problems that all have run"
    if len(leaders) == 1:
        others = f"each of the {len(table) - 1} others"
        if len(table) == 2:
            others = table["algorithm"].iloc[1]
        rank = f"mean rank {table['mean_rank'].iloc[0]:.3g} of {len(table)}"
        return f"{leaders[0]} ranks first{scope} ({rank}), significantly ahead of {others}."
    if len(leaders) < len(table):
        return (
            f"{in_words(leaders, len(leaders))} form the leading group{scope}: the first in rank "
            "is not significantly ahead of the rest of them."
        )
    if (tests["note"] != "").all():
        return f"No algorithm is ahead{scope}: there are too few runs to tell them apart."
    if (tests["outcome"] == "tie").all():
        return f"No algorithm is ahead{scope}: no difference is significant."
    return (
        f"{in_words(leaders, len(leaders))} form the leading group{scope}: they differ on single "
        "problems, but the first in rank is not significantly ahead over all of them."
    )


def _of_reproduction(results: Results) -> Findings:
    tables = reproduction_tables(results)
    return Findings(reproduction_verdict(tables), [*tables, _summary(results)])


def _typical_error(runs: pd.DataFrame) -> float:
    # Not the median: where runs end either at 0 or in a local minimum, one run more or less would
    # move that by many orders of magnitude, and with it the verdict.
    return float(stats.gmean(np.clip(statistics.scored(runs), ERROR_FLOOR, _ERROR_CEILING)))


def _bias_verdict(ratio: float | None) -> str:
    if ratio is None:
        return "unfinished"
    return "biased" if ratio > BIASED_ABOVE else "not biased"


def _of_bias(results: Results) -> Findings:
    errors = {
        (algorithm, problem): _typical_error(runs)
        for (algorithm, problem), runs in results.finished.groupby(["algorithm", "problem"])
    }
    rows, verdicts = [], []
    for algorithm in results.algorithms:
        ratios = []
        for function in CENTRED_FUNCTIONS:
            centred = errors.get((algorithm, function))
            shifted = errors.get((algorithm, function + SHIFTED))
            if centred and shifted:
                ratios.append(shifted / centred)
                rows.append((algorithm, function, centred, shifted, ratios[-1]))
        ratio = float(stats.gmean(ratios)) if len(ratios) == len(CENTRED_FUNCTIONS) else None
        verdicts.append((algorithm, ratio, _bias_verdict(ratio)))
    sentences = []
    for word in ("biased", "not biased", "unfinished"):
        names = [name for name, _, verdict in verdicts if verdict == word]
        if names:
            sentences.append(f"{word.capitalize()}: {', '.join(names)}.")
    note = (
        "The ratio is the error on a shifted function over that on the centred one, each floored "
        f"at {ERROR_FLOOR:g}, as a geometric mean over runs and functions. Above {BIASED_ABOVE} "
        "an algorithm is biased towards the origin or the middle of the box."
    )
    columns = ("algorithm", "ratio", "verdict")
    details = ["algorithm", "function", "centred_error", "shifted_error", "ratio"]
    by_algorithm = pd.DataFrame(verdicts, columns=columns, dtype=object)
    return Findings(
        " ".join(sentences),
        [
            Table("bias", "Bias", by_algorithm, note, brief=columns),
            Table("bias_by_function", "Errors by function", pd.DataFrame(rows, columns=details)),
            _summary(results),
        ],
    )


#: By the command that made the study.
FINDINGS: dict[str, Callable[[Results], Findings]] = {
    "compare": _of_comparison,
    "reproduce": _of_reproduction,
    "bias": _of_bias,
}
