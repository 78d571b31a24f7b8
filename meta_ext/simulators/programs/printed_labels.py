"""Tells what else a line says about an output: that it is of a part or a load case, or a repeat."""

import re
from typing import Any, NamedTuple

import numpy as np

#: A word in brackets right before a name may be a part or a load case, unless it is a log's level.
_TAG = re.compile(r"[(\[](?!(?i:info|debug))([^\W\d_][^\s=()\[\]]*)[)\]]:? *\Z")
#: Other numbers may count steps, or name the node at which a value stands this time.
_A_CASE = re.compile(r"(?:case|\blc|combination|scenario|\bmode|\bpart|layer|\bply)[ _#=]*\d+")
_OF_PROGRESS = re.compile(
    r"\b(?:init|start|guess|iter|step|final|finish|done|converge|result|solution|best|total)"
)
#: Other outputs with their units, a word with its count, and a log's level.
_NO_LABEL = re.compile(
    r"[^\s=,;|]+ *= *(?:[+-]?\.?\d|true|false|nan)[^\s,;|]*(?: +[^\s:=,;|]+(?= *(?:[,;|]|$)))?"
    r"|\b[a-z]+ +\d+\b|\b(?:info|debug)\b"
)
_REMARK = re.compile(r"[(\[,#]|\s(?:at|in|on|for|of)\s")
_WORD = re.compile(r"\b[^\W\d_]+\b")
#: A value that is printed again may be rounded by this share.
_ROUNDED = 0.01
#: The factors between units that differ only in a prefix, from femto to peta.
_PREFIXES = 1000.0 ** np.arange(-5, 6)


class Label(NamedTuple):
    """What a line says of a name besides its value, unless that is a step on the way to it."""

    #: Without its numbers, which may count steps.
    tag: str
    words: str

    @classmethod
    def of(cls, before: str, after: str) -> "Label":
        """Return the label in a line's text before the name, and after the `=`."""
        found = _TAG.search(before)
        return cls(re.sub(r"\d+", "", found[1]) if found else "", _words_in(before, after))

    def is_another_case_than(self, earlier: "Label") -> bool:
        """Return whether the two may be of different parts or load cases."""
        has_other_tag = self.tag not in ("", earlier.tag)
        return has_other_tag or (self.words not in ("", earlier.words) and bool(earlier.words))


def _words_in(before: str, after: str) -> str:
    before, after = before.lower(), after.lower()
    if cases := _A_CASE.findall(f"{before} {after}"):
        return " ".join(cases)
    after = _NO_LABEL.sub("", after)
    remark = after[found.start() :] if (found := _REMARK.search(after)) else ""
    sides = (" ".join(_WORD.findall(side)) for side in (_NO_LABEL.sub("", before), remark))
    label = "\n".join(sides).rstrip()
    return "" if _OF_PROGRESS.search(label) else label


def is_repeated(own: Any, other: Any, has_unit: bool) -> bool:
    """Return whether two values are the same but for rounding, and for the prefix of a unit."""
    own, other = np.ravel(own), np.ravel(other)
    with np.errstate(over="ignore"):
        return own.shape == other.shape and any(
            np.allclose(factor * other, own, rtol=_ROUNDED, atol=0, equal_nan=True)
            for factor in (_PREFIXES if has_unit else [1.0])
        )
