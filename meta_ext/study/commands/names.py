"""The names that a study accepts."""

from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.problems.catalogue import ALL_DESIGNS, FUNCTIONS
from meta_ext.problems.suites import suite_names
from meta_ext.study.entries.algorithms import NEVERGRAD_PREFIX, PYMOO_ALGORITHMS, nevergrad_registry
from meta_ext.study.entries.problems import pymoo_names


def known_names() -> dict[str, list[str]]:
    """Return every name, under headings. The longest list comes first, to scroll out of view."""
    return {
        "Algorithms of nevergrad": [
            NEVERGRAD_PREFIX + name for name in sorted(nevergrad_registry())
        ],
        "Algorithms of pymoo": list(PYMOO_ALGORITHMS),
        "Algorithms of meta_ext": list(ALGORITHMS),
        "Engineering designs": list(ALL_DESIGNS),
        "Test functions": list(FUNCTIONS),
        "Problems of pymoo": pymoo_names(),
        "Suites": suite_names(),
    }
