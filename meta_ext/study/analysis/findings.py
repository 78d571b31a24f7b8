"""What each kind of study has found: a verdict of one line, and the tables behind it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from meta_ext.display.table import Table
from meta_ext.display.text import in_words
from meta_ext.study.analysis import matrices, paper_tables, statistics
from meta_ext.study.analysis.bias import bias_tables, bias_verdict
from meta_ext.study.analysis.caveats import failure_sentence
from meta_ext.study.analysis.ranking import ALL_EQUAL, Ranking, pairwise_tests, rank_algorithms
from meta_ext.study.analysis.reproduction import reproduction_tables, reproduction_verdict
from meta_ext.study.analysis.significance import (
    ALPHA,
    MANY_PROBLEMS,
    fewest_runs,
    friedman,
    friedman_statistic,
)
from meta_ext.study.analysis.stored_runs import Results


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


def _with_failures(verdict: str, results: Results) -> str:
    return f"{verdict} {failure_sentence(results)}" if len(results.failed) else verdict


def _summary(results: Results) -> Table:
    note = (
        "The error is the median less the best known value. The gap is that error, relative to the "
        "best known value for a design and absolute otherwise. A run succeeds within a gap of "
        f"{results.tolerance:g}."
    )
    if results.has_fronts:
        note = (
            "These are hypervolumes. The true front is not known, so there is no error or success."
        )
    note = f"Infeasible and failed runs rank last in the best, the median and the worst. {note}"
    return Table("summary", "Results by problem", statistics.summarise(results), note)


def _of_comparison(results: Results) -> Findings:
    tests, summary = pairwise_tests(results), _summary(results)
    ranking = rank_algorithms(results, tests)
    ranks_note = (
        "The mean rank is over the problems, by median; lower is better. Wins, ties and losses "
        "count the tests against every rival on every problem. The rank-sum ratio ranks the "
        "means; 1 is best."
    )
    if ranking.undecided:
        n = len(ranking.order)
        ranks_note += f" To tell {n} algorithms apart takes at least {fewest_runs(n)} runs of each."
    ranks_note += (
        " The verdict is about these problems alone. Whether the order would hold on others like "
        f"them is a second question, in which each problem counts once. {_friedman(ranking)}"
    )
    verdict = "No run has a result, so there is no ranking."
    if len(results.finished):
        verdict = _comparison_verdict(ranking, tests, len(results.problems))
    if 0 < len(ranking.undecided) < len(ranking.order) - 1:
        others = in_words(ranking.undecided, len(ranking.undecided))
        verdict += f" There are too few runs to tell {ranking.order[0]} from {others}."
    tests_note = (
        "Two-sided Mann-Whitney tests with Holm's correction over each problem's pairs, at the "
        f"level {ALPHA}. The effect is the chance that a run of the algorithm beats one "
        "of the rival (Vargha and Delaney's A). The t-test is Welch's, uncorrected. The table for "
        "a paper corrects the same p over the tests against its reference alone."
    )
    return Findings(
        verdict=_with_failures(verdict, results),
        tables=[
            Table("ranks", "Ranking", ranking.table, ranks_note),
            summary,
            Table("tests", "Pairwise tests", tests, tests_note),
            matrices.for_paper(results, summary.frame, tests),
            paper_tables.spread(summary.frame),
            paper_tables.best_designs(results),
        ],
        matrix=matrices.glance(results, summary.frame, tests, ranking),
        ranking=ranking,
    )


def _friedman(ranking: Ranking) -> str:
    ranks = ranking.shared
    if len(ranks) < 2 or ranks.shape[1] < 2:
        return "Friedman's test needs two algorithms with results on two problems."
    if np.ptp(ranks) == 0:
        return "The algorithms are equal on every problem, so there is nothing for Friedman's test."
    p = friedman(ranks)
    source = "from permutations" if len(ranks) < MANY_PROBLEMS else "from that distribution"
    figures = f"χ²({ranks.shape[1] - 1}) = {friedman_statistic(ranks):.3g}, p = {p:.2g} {source}"
    if p < ALPHA and not ranking.overall.wins:
        return (
            f"Friedman's test gives {figures}, but that may be the luck of seeds that all "
            "problems share, as the runs show no difference even on these problems."
        )
    differ = "differ" if p < ALPHA else "do not differ"
    return f"Over {len(ranks)} problems the ranks {differ} significantly (Friedman, {figures})."


def _comparison_verdict(ranking: Ranking, tests: pd.DataFrame, n_problems: int) -> str:
    order, leaders, n_shared = ranking.order, ranking.leaders, len(ranking.shared)
    if len(order) < 2:
        return "Fewer than two algorithms have results, so there is nothing to compare."
    if not n_shared:
        return "No problem has results from every algorithm yet, so there is no ranking."
    if (tests["note"] == ALL_EQUAL).all():
        return "All runs gave equal results: no algorithm is better than another."
    scope = f" on these {n_problems} problems" if n_problems > 1 else " on this problem"
    if n_shared < n_problems:
        scope = f" on the {n_shared} of {n_problems} problems that all have run"
    if ahead := [name for name in order if (name, order[0]) in ranking.overall.wins]:
        return (
            f"No algorithm is ahead{scope}: {order[0]} has the best mean rank, but its runs are "
            f"significantly behind those of {in_words(ahead, len(ahead))}."
        )
    if len(ranking.undecided) == len(order) - 1:
        partial = scope if n_shared < n_problems else ""
        return f"No algorithm is ahead{partial}: there are too few runs to tell them apart."
    if len(leaders) == 1:
        others = order[1] if len(order) == 2 else f"each of the {len(order) - 1} others"
        rank = f"mean rank {ranking.table['mean_rank'].iloc[0]:.3g} of {len(order)}"
        return f"{order[0]} ranks first{scope} ({rank}), significantly ahead of {others}."
    if len(leaders) < len(order):
        return (
            f"{in_words(leaders, len(leaders))} form the leading group{scope}: the first in rank "
            "is not significantly ahead of the rest of them."
        )
    if ranking.overall.wins:
        return (
            f"No algorithm is ahead{scope}: some differ, but {order[0]}, the first in rank, is "
            "not significantly ahead of any."
        )
    together = " over all of them together" if n_shared > 1 else ""
    return f"No algorithm is ahead{scope}: no difference is significant{together}."


def _of_reproduction(results: Results) -> Findings:
    tables = reproduction_tables(results)
    return Findings(
        _with_failures(reproduction_verdict(tables), results),
        [*tables, _summary(results), paper_tables.best_designs(results)],
    )


def _of_bias(results: Results) -> Findings:
    tables = bias_tables(results)
    return Findings(
        bias_verdict(tables[0]), [*tables, _summary(results), paper_tables.best_designs(results)]
    )


#: By the command that made the study.
FINDINGS: dict[str, Callable[[Results], Findings]] = {
    "compare": _of_comparison,
    "reproduce": _of_reproduction,
    "bias": _of_bias,
}
