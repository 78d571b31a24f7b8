"""The suites of problems, and the figures that the papers published for them."""

import csv
from dataclasses import dataclass, replace
from decimal import Decimal
from importlib.resources import files
from typing import Any

from meta_ext.core.names import resolve
from meta_ext.problems.base import Benchmark
from meta_ext.problems.catalogue import FUNCTIONS, get_problem
from meta_ext.problems.designs import DESIGNS
from meta_ext.problems.function import Side
from meta_ext.problems.sources import DFA_2023, SFA_2022, SFA_2023, SFO_2019

#: Each paper's suite, with its algorithm, that algorithm's options, and its source.
PAPER_SUITES: dict[str, tuple[str, dict[str, Any], str]] = {
    "sfa2023": ("SFA", {}, SFA_2023),
    "sfa2022": ("SFA", {"unmanned": False}, SFA_2022),
    "sfa2022_200d": ("SFA", {"unmanned": False}, SFA_2022),
    "sfo2019": ("SFO", {}, SFO_2019),
    "sfo2019_300d": ("SFO", {}, SFO_2019),
    "dfa2023": ("DFA", {}, DFA_2023),
}
PAPER_RUNS = 30
#: The papers' usual functions with the optimum at the origin.
CENTRED_FUNCTIONS = (
    "sphere",
    "schwefel_2_22",
    "schwefel_1_2",
    "schwefel_2_21",
    "rastrigin",
    "ackley",
    "griewank",
)
#: Ends the label of a function's shifted copy.
SHIFTED = " shifted"
_CLOSE = 1e-4


@dataclass(frozen=True)
class PublishedRow:
    """One row of a paper's table. `mean` and `std` are text, as printed."""

    function: str
    mean: str
    std: str
    note: str = ""

    @property
    def threshold(self) -> float:
        """The highest mean that still reaches this row."""
        mean = Decimal(self.mean)
        half_digit = 0.5 * 10.0 ** int(mean.as_tuple().exponent) if mean else 0.0
        return float(mean) + max(1e-8, 3 * float(self.std) + half_digit)

    def verdict(self, mean: float) -> str:
        """Return "reached", "close", "missed" or "not comparable" for a measured mean."""
        if self.note.startswith("not comparable"):
            return "not comparable"
        if mean <= self.threshold:
            return "reached"
        return "close" if mean <= float(self.mean) + _CLOSE else "missed"


class Suite(dict[str, Benchmark]):
    """A dictionary from label to problem. A paper's suite also says how the paper ran it.

    :ivar algorithm: The name of the paper's algorithm, or None.
    :ivar options: That algorithm's options, where they differ from the defaults.
    :ivar published: The paper's figures by label.
    :ivar source: The paper.
    """

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
        algorithm, options, source = PAPER_SUITES.get(name, (None, {}, ""))
        self.algorithm, self.options, self.source = algorithm, dict(options), source
        self.published: dict[str, PublishedRow] = {}


def suite_names() -> list[str]:
    """Return the names that `get_suite` knows."""
    return ["engineering", *PAPER_SUITES]


def get_suite(name: str) -> Suite:
    """Return the eight designs, or a paper's functions under its labels, sizes and boxes."""
    suite = Suite(resolve("suite", name, suite_names()))
    if suite.name == "engineering":
        suite.update({design: get_problem(design) for design in DESIGNS})
        return suite
    table = files(__package__).joinpath("data").joinpath("published.csv").read_text("utf-8")
    for row in csv.DictReader(table.splitlines()):
        if row["suite"] == suite.name:
            label, function = row["label"], row["function"]
            boxed = replace(
                FUNCTIONS[function], lower=_side(row["lower"]), upper=_side(row["upper"])
            )
            suite[label] = boxed.build(function, int(row["n_var"]), None, None)
            suite.published[label] = PublishedRow(function, row["mean"], row["std"], row["note"])
    return suite


def _side(text: str) -> Side:
    return tuple(map(float, text.split()))
