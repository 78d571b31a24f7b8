"""What the evaluations of `solve` have found: the answer, the limits that bind, the failures."""

import math
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from meta_ext.core.points import constraint_rows
from meta_ext.display.text import in_words, one_line
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import Side
from meta_ext.simulators.outputs import flat
from meta_ext.simulators.variables import Design
from meta_ext.solver.records import Evaluation
from meta_ext.solver.search.contenders import front_and_best, values_of
from meta_ext.solver.search.scoreboard import Scoreboard

#: A limit binds if less than this share of its size is to spare, and nearly so at the second.
BINDING, NEARLY_BINDING = 1e-3, 1e-2
#: The verdict names at most this many broken limits.
_MOST_NAMED = 20
#: Under noise, one evaluation shows that a limit holds if it lies this far inside.
_SAFE_DEVIATIONS = 4
#: A mean shows that if it lies so many standard errors inside.
_SURE_ERRORS = 2
#: Of at least so many repeats, one is an outlier if it is this many times as far off as most.
_LEAST_FOR_OUTLIERS, _OUTLIER = 5, 15
#: Errors that differ only in their paths and numbers have one cause.
_PARTICULARS = re.compile(
    r"(?<![^\s'\"(=])(?:\w:\\|/)[^\s'\"]+|(?<![\w'])(?<!status )[-+]?\d[\d.e+-]*"
)


class Solution:
    """The evaluations so far, with at least one that has outputs.

    :param repeated: Under noise, the design that the search has chosen by its mean.
    :param is_trusted: False if the answer has given other outputs when it was evaluated again.
    """

    def __init__(
        self,
        definition: Definition,
        board: Scoreboard,
        repeated: Design | None,
        noisy: bool,
        is_trusted: bool = True,
    ) -> None:
        self.is_trusted = is_trusted
        self.definition, self.judge = definition, board.judge
        self.evaluations, self.n_failed, self.noisy = board.evaluations, board.n_failed, noisy
        self.scores, self.counts = board.scores, board.counts
        #: One column for each objective, with a maximised one negated.
        self.F, self.cv = values_of(board)
        self.several = self.F.shape[1] > 1
        #: The indices of the feasible evaluations that no other beats in every objective.
        self.front_rows, best = front_and_best(board)
        rows = [best]
        if noisy and not self.several:
            rows = self._rows_of(repeated) or self._rows_of(self.evaluations[best].design)
        #: The evaluations of the search's choice, if their means break a limit.
        self._set_aside: list[int] = []
        if len(rows) > 1 and (safe := self._safe_instead_of(rows)) is not None:
            self._set_aside, rows = rows, self._rows_of(safe)
        #: The evaluations of the answer: under noise all that its design has, and else one.
        self.repeats = [self.evaluations[row] for row in rows]
        self.design = self.repeats[0].design

    def _rows_of(self, design: Design | None) -> list[int]:
        counting = np.flatnonzero(~np.isnan(self.cv)).tolist()
        return [row for row in counting if self.evaluations[row].design == design]

    def _means_of(self, rows: list[int]) -> dict[str, Any]:
        return _means(_numbers_of([self.evaluations[row] for row in rows]))

    def _safe_instead_of(self, rows: list[int]) -> Design | None:
        """Return the best design well inside all limits, if the means of these rows break one."""
        if not self.cv[rows].any() or self.judge(self._means_of(rows)).cv == 0:
            return None
        if (G := constraint_rows(self.scores)) is None:
            return None
        G_at_worst = G + _SAFE_DEVIATIONS * G[rows].std(axis=0, ddof=1)
        safe = np.setdiff1d(np.flatnonzero((G_at_worst <= 0).all(axis=1)), rows)
        return self.evaluations[safe[self.F[safe, 0].argmin()]].design if len(safe) else None

    @cached_property
    def outputs(self) -> dict[str, Any]:
        """The answer's outputs; under noise, their means."""
        if len(self.repeats) == 1:
            return flat(self.repeats[0].outputs or {})
        return _means(self._repeated_outputs)

    @cached_property
    def _repeated_outputs(self) -> pd.DataFrame:
        return _numbers_of(self.repeats)

    @property
    def f(self) -> float:
        """The answer's first objective, negated if it is maximised."""
        name, sign = self.definition.objectives[0]
        return sign * self.outputs[name]

    @cached_property
    def sides(self) -> list[Side]:
        """The side of each limit that the answer comes nearest to, or breaks."""
        return self.judge.sides_of(self.outputs)

    def excess(self, side: Side) -> float:
        """Return by how much the answer breaks a side, as a share of its scale."""
        return side.excess(self.outputs[side.limit.name])

    @cached_property
    def violation(self) -> float:
        """The most by which the answer breaks a limit, in that output's own unit."""
        return max([0.0, *(self.excess(side) * side.scale for side in self.sides)])

    @property
    def feasible(self) -> bool:
        """Whether the answer keeps every limit."""
        return self.violation == 0

    def verdict(self, known: Sequence[Evaluation] = ()) -> str:
        """Return the result in a sentence or two. The start may be among the `known` designs."""
        spent = f"{len(self.evaluations):,} evaluations"
        if self.n_failed:
            spent += f", of which {self.n_failed:,} failed"
        if not self.feasible:
            broken = [
                f"{side.limit.name} is {self._quantity(side.limit.name)} and must be {side.limit} "
                f"(off by {abs(self.outputs[side.limit.name] - side.bound):.3g})"
                for side in self.sides
                if self.excess(side) > 0
            ]
            closest = f"In the closest design, {in_words(broken, _MOST_NAMED)}."
            return f"Nothing feasible was found in {spent}. {closest}"
        if self.several:
            return f"The front has {len(self.front_rows):,} designs, after {spent}."
        name, n = self.definition.objectives[0].name, len(self.repeats)
        found = f"The best design has {name} = {self._quantity(name)}, after {spent}."
        found += " It keeps every limit." if self.sides and self.is_trusted else ""
        if n > 1:
            values = self._repeated_outputs[name]
            # A script that seeds its generator repeats its noise in each call and on each worker.
            error = (values - values.iloc[0]).std() / math.sqrt(values.nunique())
            found += f" That is the mean of {n} evaluations, with a standard error of {error:.2g}."
            found += _about_outliers(values.to_numpy())
            if names := self._limits_in_doubt():
                listed = in_words(names, _MOST_NAMED)
                found += f" Noise leaves it in doubt whether {listed} truly keeps its limit."
        elif self.noisy:
            found += " That is a single evaluation, and may be a lucky one."
        return " ".join(filter(None, [found, self._against_the_start(known), self._passed_over()]))

    def _passed_over(self) -> str:
        """Return what the answer has given up, if it stands in for a design that breaks a limit."""
        if not self._set_aside or self.F[self._set_aside, 0].mean() >= self.f:
            return ""
        means = self._means_of(self._set_aside)
        side = max(self.judge.sides_of(means), key=lambda each: each.excess(means[each.limit.name]))
        name, limited = self.definition.objectives[0].name, side.limit.name
        return (
            f"The design of evaluation {self._set_aside[0] + 1:,} has a mean {name} of "
            f"{means[name]:.6g}, but its mean {limited} is {means[limited]:.6g} and must be "
            f"{side.limit}. More evaluations may find a design between the two."
        )

    def _against_the_start(self, known: Sequence[Evaluation]) -> str:
        """Return what the answer has gained over the user's start, if that has been evaluated."""
        space, (name, sign) = self.definition.space, self.definition.objectives[0]
        if (start := space.evaluated_start()) is None:
            return ""
        if self.definition.rules is not None and not self.definition.rules.allow(start):
            return "The start breaks a rule, and was not evaluated as it is."
        rows = (
            row
            for row, evaluation in enumerate(self.evaluations)
            if self.counts[row] and all(map(math.isclose, evaluation.design, start))
        )
        if (row := next(rows, None)) is None:
            for each in known:
                if each.outputs and all(map(math.isclose, each.design, start)):
                    had = f"{each.outputs[name]:.6g} {self.definition.unit_of(name)}".strip()
                    broke = ", and breaks a limit" if self.judge(each.outputs).cv else ""
                    gain = _change(each.outputs[name], self.outputs[name])
                    gain = gain and f" The best design has {gain}."
                    return f"Among the known designs, the start has {had}{broke}.{gain}"
            return "The start was not evaluated." if known else ""
        if np.isnan(self.cv[row]):
            return "The start failed."
        if self.evaluations[row].design == self.design:
            return "That is the start itself."
        before, now = sign * self.F[row, 0], self.outputs[name]
        had = f"{before:.6g} {self.definition.unit_of(name)}".strip()
        broke = ", which broke a limit" if self.cv[row] else ""
        if not (change := _change(before, now)):
            return f"The start had {had}{', and broke a limit' if broke else ''}."
        return f"That is {change} than the start's {had}{broke}."

    def _limits_in_doubt(self) -> list[str]:
        """Return the outputs whose means keep a limit by too few of their standard errors."""
        errors = (self._repeated_outputs - pd.Series(self.outputs)).sem()
        return [
            side.limit.name
            for side in self.sides
            if -self.excess(side) * side.scale < _SURE_ERRORS * errors[side.limit.name]
        ]

    def _quantity(self, name: str) -> str:
        return f"{self.outputs[name]:.6g} {self.definition.unit_of(name)}".strip()

    @cached_property
    def history(self) -> pd.DataFrame:
        """One row for each evaluation, by its number: variables, outputs, and how it went."""
        space, evaluations = self.definition.space, self.evaluations
        # Whole blocks of numbers go in at once: a table may have a hundred thousand columns.
        variables = pd.DataFrame(
            np.array([each.design for each in evaluations]), columns=space.names
        )
        whole = {
            v.name: list(map(v.value, variables[v.name].tolist()))
            for v in space.variables
            if v.integer
        }
        variables = _with_columns(variables, whole)
        outputs = _table([evaluation.outputs or {} for evaluation in evaluations])
        ours = pd.DataFrame(
            {
                "feasible": self.cv == 0,
                "seconds": [evaluation.seconds for evaluation in evaluations],
                "error": pd.Series([evaluation.error for evaluation in evaluations], dtype=object),
            }
        )
        taken = {"evaluation", *ours}
        for table, kind in ((variables, "variable"), (outputs, "output")):
            names = [
                f"{name} ({kind})" if name in taken else name for name in table.columns.tolist()
            ]
            table.columns = pd.Index(names)
            taken.update(names)
        return pd.concat([variables, outputs, ours], axis=1).set_axis(
            pd.RangeIndex(1, len(evaluations) + 1, name="evaluation")
        )

    @property
    def front(self) -> pd.DataFrame:
        """The rows of the history that are on the front, along the first objective."""
        rows = self.front_rows[self.F[self.front_rows, 0].argsort(kind="stable")]
        return self.history.iloc[rows].drop(columns=["feasible", "seconds", "error"])

    def failures(self) -> pd.DataFrame:
        """Return the count and the first of the failures with each cause."""
        causes: dict[str, list[Any]] = {}
        for number, evaluation in enumerate(self.evaluations, 1):
            if evaluation.error is not None:
                first = [one_line(evaluation.error), 0, number]
                causes.setdefault(_PARTICULARS.sub("#", evaluation.cause), first)[1] += 1
        rows = sorted(causes.values(), key=lambda row: -row[1])
        return pd.DataFrame(rows, columns=["cause", "evaluations", "first"])


def _change(before: float, now: float) -> str:
    """Return a change in per cent, if both values are finite and have the same sign."""
    if not (before * now > 0 and math.isfinite(before)):
        return ""
    return f"{100 * abs(now / before - 1):.3g} % {'more' if now > before else 'less'}"


def _numbers_of(evaluations: list[Evaluation]) -> pd.DataFrame:
    return pd.DataFrame([flat(each.outputs or {}) for each in evaluations]).select_dtypes("number")


def _means(table: pd.DataFrame) -> dict[str, Any]:
    # Rounding must not lift the mean of equal values over a limit.
    return table.mean().clip(table.min(), table.max()).to_dict()


def _about_outliers(values: np.ndarray) -> str:
    """Return a sentence if a few repeats lie so far off that they move the mean."""
    if len(values) < _LEAST_FOR_OUTLIERS or not np.isfinite(values).all():
        return ""
    gaps = np.abs(values - (median := np.median(values)))
    if not gaps.max() > _OUTLIER * np.median(gaps) > 0:
        return ""
    return f" Some of them lie far from the others, and their median is {median:.6g}."


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Return outputs as a table with one block of numbers, and a column for each with text."""
    shapes = [
        tuple((name, getattr(value, "shape", ())) for name, value in row.items()) for row in rows
    ]
    columns: dict[str, int] = {}
    places = {
        shape: np.array([columns.setdefault(name, len(columns)) for name in flat(row)], dtype=int)
        for shape, row in dict(zip(shapes, rows, strict=True)).items()
    }
    texts = {
        name
        for row in rows
        for name, value in row.items()
        if not isinstance(value, float | np.ndarray)
    }
    numbers = np.full((len(rows), len(columns)), math.nan)
    for line, shape, row in zip(numbers, shapes, rows, strict=True):
        line[places[shape]] = [x if type(x) is float else math.nan for x in flat(row).values()]
    table = pd.DataFrame(numbers, columns=list(columns), copy=False)
    cells = {name: [row.get(name, math.nan) for row in rows] for name in texts}
    for name, values in cells.items():
        cells[name] = [math.nan if type(value) is np.ndarray else value for value in values]
    return _with_columns(table, cells)


def _with_columns(table: pd.DataFrame, columns: dict[str, list[Any]]) -> pd.DataFrame:
    """Return a table with other values in some of its columns."""
    if not columns:
        return table
    return pd.concat([table.drop(columns=list(columns)), pd.DataFrame(columns)], axis=1)[
        table.columns
    ]
