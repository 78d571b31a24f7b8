"""What the evaluations of `solve` have found: the answer, the limits that bind, the failures."""

import math
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from meta_ext.core.fronts import balanced, front_of
from meta_ext.core.points import rank
from meta_ext.display.table import in_words, one_line
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import Judge, Side
from meta_ext.simulators.variables import Design
from meta_ext.solver.evaluation_log import Evaluation
from meta_ext.solver.rounding import AS_GOOD_SHARE

#: A limit binds if less than this share of its size is to spare.
BINDING = 1e-3
#: The verdict names at most this many broken limits.
_MOST_NAMED = 20


class Solution:
    """The evaluations so far, with at least one that has outputs.

    :param repeated: Under noise, the design that the search has chosen by its mean.
    """

    def __init__(
        self,
        definition: Definition,
        evaluations: Sequence[Evaluation],
        repeated: Design | None = None,
    ) -> None:
        self.definition, self.evaluations = definition, evaluations
        self.judge = Judge(definition.objectives, definition.limits)
        f, cv, _ = zip(*(self.judge(evaluation.outputs) for evaluation in evaluations), strict=True)
        #: One column for each objective, with a maximised one negated.
        self.F, self.cv = np.array(f, dtype=float).reshape(len(f), -1), np.array(cv, dtype=float)
        #: Each side of each limit.
        self.sides = self.judge.sides or []
        self.several = self.F.shape[1] > 1
        #: The indices of the feasible evaluations that no other beats in every objective.
        self.front_rows = front_of(self.F, self.cv) if self.several else np.empty(0, int)
        best = int(rank(self.F[:, 0], self.cv)[0])
        if len(self.front_rows):
            best = int(self.front_rows[balanced(self.F[self.front_rows])])
        repeats = [e for e in evaluations if e.design == repeated and e.outputs]
        self._repeats = repeats or [evaluations[best]]
        self.design = self._repeats[0].design

    @cached_property
    def outputs(self) -> dict[str, Any]:
        """The answer's outputs; under noise, their means."""
        if len(self._repeats) == 1:
            return dict(self._repeats[0].outputs or {})
        return self._repeated_outputs.mean().to_dict()

    @property
    def _repeated_outputs(self) -> pd.DataFrame:
        return pd.DataFrame([e.outputs for e in self._repeats]).select_dtypes("number")

    @property
    def feasible(self) -> bool:
        """Whether the answer keeps every limit."""
        return self.judge(self.outputs).cv == 0

    @property
    def n_failed(self) -> int:
        """How many evaluations have no outputs."""
        return int(np.isnan(self.cv).sum())

    @cached_property
    def shown(self) -> tuple[Design, dict[str, Any]]:
        """The design to print with its outputs: the shortest evaluated that is about as good."""
        if self.several or len(self._repeats) > 1 or not (self.feasible and self.sides):
            return self.design, self.outputs
        best = self.judge(self.outputs).f
        rows = np.flatnonzero((self.cv == 0) & (self.F[:, 0] <= best + AS_GOOD_SHARE * abs(best)))
        row = min(
            rows.tolist(), key=lambda i: (len(repr(self.evaluations[i].design)), self.F[i, 0])
        )
        return self.evaluations[row].design, self.evaluations[row].outputs or {}

    def tightest(self, outputs: dict[str, Any]) -> list[Side]:
        """Return the side of each limit that these outputs come nearest to, or break."""
        nearest: dict[str, Side] = {}
        for side in self.sides:
            other = nearest.get(side.limit.name)
            if other is None or side.excess(outputs) >= other.excess(outputs):
                nearest[side.limit.name] = side
        return list(nearest.values())

    def verdict(self) -> str:
        """Return the result in a sentence or two."""
        spent = f"{len(self.evaluations):,} evaluations"
        if self.n_failed:
            spent += f", of which {self.n_failed:,} failed"
        if not self.feasible:
            broken = [
                f"{side.limit.name} is {self._quantity(side.limit.name)} and must be {side.limit} "
                f"(off by {abs(self.outputs[side.limit.name] - side.bound):.3g})"
                for side in self.tightest(self.outputs)
                if side.excess(self.outputs) > 0
            ]
            closest = f"In the closest design, {in_words(broken, _MOST_NAMED)}."
            return f"Nothing feasible was found in {spent}. {closest}"
        if self.several:
            return f"The front has {len(self.front_rows):,} designs, after {spent}."
        name, n = self.definition.objectives[0].name, len(self._repeats)
        found = f"The best design has {name} = {self._quantity(name)}, after {spent}."
        if n == 1:
            return found
        error = self._repeated_outputs[name].std() / math.sqrt(n)
        return f"{found} That is the mean of {n} evaluations, with a standard error of {error:.2g}."

    def _quantity(self, name: str) -> str:
        return f"{self.outputs[name]:.6g} {self.definition.unit_of(name)}".strip()

    @cached_property
    def history(self) -> pd.DataFrame:
        """One row for each evaluation, by its number: variables, outputs, and how it went."""
        space, evaluations = self.definition.space, self.evaluations
        designs = np.array([evaluation.design for evaluation in evaluations]).T
        variables = {
            v.name: list(map(v.value, column.tolist())) if v.integer else column
            for v, column in zip(space.variables, designs, strict=True)
        }
        outputs = pd.DataFrame([evaluation.outputs or {} for evaluation in evaluations])
        ours = {
            "feasible": self.cv == 0,
            "seconds": [evaluation.seconds for evaluation in evaluations],
            "error": pd.Series([evaluation.error for evaluation in evaluations], dtype=object),
        }
        taken = {"evaluation", *ours}
        columns = {
            f"{name} (variable)" if name in taken else name: v for name, v in variables.items()
        }
        taken |= set(columns)
        columns |= {f"{name} (output)" if name in taken else name: v for name, v in outputs.items()}
        return pd.DataFrame(columns | ours).set_axis(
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
                line = one_line(evaluation.error)
                # Messages that differ only in their numbers have one cause.
                cause = re.sub(r"(?<![\w'])(?<!status )[-+]?\d[\d.e+-]*", "#", line)
                causes.setdefault(cause, [line, 0, number])[1] += 1
        rows = sorted(causes.values(), key=lambda row: -row[1])
        return pd.DataFrame(rows, columns=["cause", "evaluations", "first"])
