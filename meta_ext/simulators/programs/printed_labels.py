"""Tells what else a line says about an output: that it is of a part or a load case, or a repeat."""

import re
from typing import Any

import numpy as np

#: A word in brackets right before a name may be a part or a load case, unless it is a log's level.
_TAG = re.compile(r"[(\[](?!(?i:info|debug))([^\W\d_][^\s=()\[\]]*)[)\]]:? *\Z")
#: Other numbers may count steps, or name the node at which a value stands this time.
_NUMBERED = re.compile(r"(?:case|\blc|scenario|combination|\bmode|\bpart|layer|\bply)[ _=#]*\d+")
_OF_PROGRESS = re.compile(
    r"\b(?:it\b|iter|step|time|incr|cycle|epoch|init|start|guess|info|debug"
    r"|final|converge|result|best|total|done|finish)"
)
_OTHER_OUTPUT = re.compile(r"[^\s=,;|]+ *= *[+-]?\.?\d[^\s,;|]*")
_WORD = re.compile(r"\b[^\W\d_]+\b")
#: A value that is printed again may be rounded by this share.
_ROUNDED = 0.01
#: The factors between units that differ only in a prefix, from femto to peta.
_PREFIXES = 1000.0 ** np.arange(-5, 6)


def are_two_cases(own: tuple[str, str], other: tuple[str, str]) -> bool:
    """Return whether two lines label a name differently, and not as steps to one result.

    Each is given as its text before the name, and after the `=`.
    """
    if (tag := _tag_in(own[0])) and tag != _tag_in(other[0]):
        return True
    labels = _label_in(*own), _label_in(*other)
    return all(labels) and labels[0] != labels[1]


def _tag_in(before: str) -> str:
    """Return the tag without its numbers, which may count steps."""
    return re.sub(r"\d+", "", found[1]) if (found := _TAG.search(before)) else ""


def _label_in(before: str, after: str) -> str:
    line = f"{before}\n{after}".lower()
    if numbered := _NUMBERED.findall(line):
        return " ".join(numbered)
    if _OF_PROGRESS.search(line):
        return ""
    sides = (" ".join(_WORD.findall(_OTHER_OUTPUT.sub("", side))) for side in line.split("\n"))
    return "\n".join(sides).rstrip()


def is_repeated(own: Any, other: Any, has_unit: bool) -> bool:
    """Return whether two values are the same but for rounding, and for the prefix of a unit."""
    own, other = np.ravel(own), np.ravel(other)
    with np.errstate(over="ignore"):
        return own.shape == other.shape and any(
            np.allclose(factor * other, own, rtol=_ROUNDED, atol=0, equal_nan=True)
            for factor in (_PREFIXES if has_unit else [1.0])
        )
