"""The suites of problems, and the figures that the papers published for them."""

import csv
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from meta_ext.core.names import resolve
from meta_ext.problems.base import Benchmark
from meta_ext.problems.catalogue import FUNCTIONS, get_problem
from meta_ext.problems.designs import DESIGNS
from meta_ext.problems.functions.any_size import ANY_SIZE
from meta_ext.problems.functions.function import Side
from meta_ext.problems.sources import DFA_2023, SFA_2022, SFA_2023, SFO_2019


class Paper(NamedTuple):
    """The algorithm with which a paper ran its suite, that algorithm's options, and the paper."""

    algorithm: str
    options: dict[str, Any]
    source: str


PAPER_SUITES = {
    "sfa2023": Paper("SFA", {}, SFA_2023),
    "sfa2022": Paper("SFA", {"unmanned": False}, SFA_2022),
    "sfa2022_200d": Paper("SFA", {"unmanned": False}, SFA_2022),
    "sfo2019": Paper("SFO", {}, SFO_2019),
    "sfo2019_300d": Paper("SFO", {}, SFO_2019),
    "dfa2023": Paper("DFA", {}, DFA_2023),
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
#: A mean reaches a row within this many of the paper's deviations, and always within the margin.
_DEVIATIONS = 3
_LEAST_MARGIN = 1e-8
#: One that does not is still close within this distance.
_CLOSE = 1e-4


def half_last_digit(printed: Decimal) -> float:
    """Return how far rounding may have moved a printed number. A printed zero counts as exact."""
    return 0.5 * 10.0 ** int(printed.as_tuple().exponent) if printed else 0.0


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
        margin = _DEVIATIONS * float(self.std) + half_last_digit(mean)
        return float(mean) + max(_LEAST_MARGIN, margin)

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


def get_suite(
    name: str, n_var: int | None = None, shift: int | None = None, rotate: int | None = None
) -> Suite:
    """Return the eight designs, or a paper's functions under its labels, sizes and boxes.

    :param name: A name from `suite_names`.
    :param n_var: Another size for the functions that have any size. The others keep theirs.
    :param shift: A seed that moves each function's optimum, as in `get_problem`.
    :param rotate: A seed that turns each function about its optimum.
    :returns: The problems by label.

    >>> get_suite("sfa2023", n_var=10, shift=1)["F1"].n_var
    10
    """
    suite = Suite(resolve("suite", name, suite_names()))
    if suite.name == "engineering":
        suite.update({design: get_problem(design, n_var, shift, rotate) for design in DESIGNS})
    for label, row in _table().get(suite.name, {}).items():
        size = n_var if is_scalable(suite.name, label) else None
        suite[label] = get_row(suite.name, label, size, shift, rotate)
        suite.published[label] = PublishedRow(row["function"], row["mean"], row["std"], row["note"])
    return suite


def get_row(
    suite: str,
    label: str,
    n_var: int | None = None,
    shift: int | None = None,
    rotate: int | None = None,
) -> Benchmark:
    """Return one function of a paper's suite, in the paper's box."""
    row = _table()[suite][label]
    boxed = replace(
        FUNCTIONS[row["function"]], lower=_side(row["lower"]), upper=_side(row["upper"])
    )
    return boxed.build(
        row["function"], int(row["n_var"]) if n_var is None else n_var, shift, rotate
    )


def is_scalable(suite: str, label: str) -> bool:
    """Return whether a function of a paper's suite can have any number of variables."""
    return _table()[suite][label]["function"] in ANY_SIZE


@cache
def _table() -> dict[str, dict[str, dict[str, str]]]:
    text = files(__package__).joinpath("data").joinpath("published.csv").read_text("utf-8")
    table: dict[str, dict[str, dict[str, str]]] = {}
    for row in csv.DictReader(text.splitlines()):
        table.setdefault(row["suite"], {})[row["label"]] = row
    return table


def _side(text: str) -> Side:
    return tuple(map(float, text.split()))
