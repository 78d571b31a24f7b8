"""The papers' engineering results, and the rule by which a run of ours reproduces one."""

import csv
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import numpy as np

from meta_ext.problems.base import Benchmark
from meta_ext.problems.catalogue import ALL_DESIGNS
from meta_ext.problems.designs import PAPER_VESSELS
from meta_ext.problems.suites import PAPER_SUITES, half_last_digit

#: The name under which the commands know these rows.
DESIGN_SUITE = "designs"
#: A row is reached within this share above its target, as a run succeeds in a comparison.
REACHED_WITHIN = 1e-4
CLOSE_WITHIN = 1e-2
#: A printed design is rounded, so its value may differ from the printed one by this share.
_ROUNDING = 1e-5
#: The SFA paper has 30 members on its designs, and 50 on its test functions.
_OPTIONS = {"sfa2023": {"pop_size": 30}}


@dataclass(frozen=True)
class PublishedDesign:
    """One engineering result of a paper: the `value` as printed, and the design `x` beside it."""

    #: The name of the paper's suite of test functions.
    paper: str
    design: str
    value: str
    x: tuple[float, ...]
    note: str = ""

    @property
    def algorithm(self) -> str:
        """The name of the paper's algorithm."""
        return PAPER_SUITES[self.paper].algorithm

    @property
    def options(self) -> dict[str, Any]:
        """That algorithm's options, where they differ from the defaults."""
        return dict(_OPTIONS.get(self.paper, {}))

    @property
    def source(self) -> str:
        """The paper."""
        return PAPER_SUITES[self.paper].source

    def problem(self) -> Benchmark:
        """Return the problem in the paper's own formulation, units and box."""
        return Benchmark(self.design, **(ALL_DESIGNS | PAPER_VESSELS)[self.design])

    @cached_property
    def evaluated(self) -> float:
        """The value that the paper's design really has."""
        return float(self.problem().objective_values(np.array([self.x]))[0])

    @cached_property
    def violations(self) -> dict[str, float]:
        """How far the paper's design breaks each constraint or bound that it does not meet."""
        problem, x = self.problem(), np.array(self.x)
        excess = {f"g{i}": g for i, g in enumerate(problem.constraint_values(x[None])[0], 1)}
        for variable, value in zip(problem.variables, x, strict=True):
            outside = max(variable.lower - value, value - variable.upper)
            excess[f"the bound of {variable.name}"] = outside
        return {name: float(amount) for name, amount in excess.items() if amount > 0}

    @cached_property
    def faults(self) -> list[str]:
        """Each way in which the paper's design fails to bear its value out, and by how much."""
        faults, printed = [], float(self.value)
        if self.violations:
            name, amount = max(self.violations.items(), key=lambda item: item[1])
            faults.append(f"is infeasible ({name} is broken by {amount:.2g})")
        excess = self.evaluated - printed
        if abs(excess) > max(half_last_digit(Decimal(self.value)), _ROUNDING * abs(printed)):
            side = "above" if excess > 0 else "below"
            faults.append(f"gives {100 * abs(excess / printed):.2g} % {side} the printed value")
        return faults

    @property
    def target(self) -> float:
        """The printed value if the paper's design bears it out, and else the best known."""
        return self.problem().best_known if self.faults else float(self.value)

    def gap(self, best: float) -> float:
        """Return the share by which a value lies above the target."""
        return (best - self.target) / abs(self.target)

    def verdict(self, best: float) -> str:
        """Return "reached", "close" or "missed" for the best feasible value of our runs."""
        as_printed = float(self.value) + half_last_digit(Decimal(self.value))
        if self.gap(best) <= REACHED_WITHIN or (not self.faults and best <= as_printed):
            return "reached"
        return "close" if self.gap(best) <= CLOSE_WITHIN else "missed"


@cache
def published_designs() -> dict[str, PublishedDesign]:
    """Return the results by their names in the commands, such as `designs/sfa_truss`."""
    text = files(__package__).joinpath("data").joinpath("published_designs.csv").read_text("utf-8")
    return {
        f"{DESIGN_SUITE}/{row['label']}": PublishedDesign(
            paper=row["paper"],
            design=row["design"],
            value=row["value"],
            x=tuple(map(float, row["x"].split())),
            note=row["note"],
        )
        for row in csv.DictReader(text.splitlines())
    }
