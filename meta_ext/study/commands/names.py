"""The command `meta-ext list`: the names that a study accepts."""

from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.loading.algorithms import NEVERGRAD_PREFIX, PYMOO_ALGORITHMS, nevergrad_registry
from meta_ext.loading.outside_rivals import OUTSIDE_RIVALS
from meta_ext.loading.problems import pymoo_names
from meta_ext.problems.catalogue import ALL_DESIGNS, FUNCTIONS
from meta_ext.problems.contests import CONTESTS
from meta_ext.problems.published_designs import DESIGN_SUITE
from meta_ext.problems.suites import suite_names

_USUAL_IN_NEVERGRAD = ("CMA", "DiagonalCMA", "TwoPointsDE", "PSO", "OnePlusOne")


def known_names(nevergrad: bool = False) -> dict[str, list[str]]:
    """Return the names under headings, ours first; of nevergrad's hundreds, all only if asked."""
    theirs = sorted(nevergrad_registry()) if nevergrad else _USUAL_IN_NEVERGRAD
    more = "" if nevergrad else " (all of them: meta-ext list --nevergrad)"
    return {
        "Algorithms of meta_ext": list(ALGORITHMS),
        "Engineering designs": list(ALL_DESIGNS),
        "Test functions": list(FUNCTIONS),
        "Suites": [*suite_names(), DESIGN_SUITE, *CONTESTS],
        "Problems of pymoo": pymoo_names(),
        "Algorithms of pymoo": list(PYMOO_ALGORITHMS),
        "Algorithms of SciPy and minionpy": [
            f"{family}:{name}" for family, names in OUTSIDE_RIVALS.items() for name in names
        ],
        f"Algorithms of nevergrad{more}": [NEVERGRAD_PREFIX + name for name in theirs],
    }
