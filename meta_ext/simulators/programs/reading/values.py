"""Reads what follows an output's name: a number or a list in brackets, in full or not at all.

value   = (number | list) [unit] [remark]
list    = "[" numbers "]", parted by commas, by semicolons or by spaces
unit    = any text without a number of its own
remark  = the rest of the line, from a bracket, "#", "!", "±", "@" or a word such as "at" on
"""

import re

from meta_ext.simulators.numbers import NUMBER, read_number

#: How a number or a list begins. Windows writes 1.#INF and the like where there is none.
BEGINS_VALUE = re.compile(r"\s*(?:[\[(]\s*)*[+-]? *[.,]?\d(?!\.#)")
#: What may touch a number: a separator, or a unit that is neither a prefix such as k, nor the start
#: of an exponent, nor the mark of an imaginary or a hexadecimal number.
_MAY_TOUCH = re.compile(
    r"$|[\s,;|)\]%°±]|/[A-Za-z]|(?![fpnuµμmkKMGTxX]|[eEdD]+\W*\d|[eEdDij]\b|.\d)[^\W\d_²³¹⁰-⁹]"
)
#: After a space, these would still change its value.
_CONTINUES = re.compile(
    r"[\W_edq]*\d|\W*(?:(?-i:[fpnuµμkMG])|meg|thousand|million|billion)\s*(?:$|[,;])",
    re.IGNORECASE,
)
_REMARK = re.compile(
    r"[#!±@]|\+/?-|//|[(\[]|\s(?:at|after|in|on|for|with|from|over|of)\s", re.IGNORECASE
)
#: Powers of units, as in m2, m^2, s-1 and 1/s.
_POWER = re.compile(r"(?<=[^\W\d_])(?:\^|\*\*)?-?\d(?![\d.])|\b1/(?=[^\W\d_])")
_ANY_NUMBER = re.compile(r"\d|\b(?:nan|inf|infinity)\b|\*{3}|\.{3}|…", re.IGNORECASE)
_BRACKET = re.compile(r"[\[\]]")
#: The next `name =` in a line.
_NEXT_PAIR = re.compile(
    r"[\s,;|][^\s\d=,;+.-][^\s=,;]*(?: ?[\[(][^\])=]*[\])])? *=|[,;|] *[^\W\d][\w ]*: "
)
#: A line of nothing but numbers may go on with the value above it.
_MORE_NUMBERS = re.compile(r"[ \[]*[+-]?\.?\d[\d.eEdD+\-,;* \]]*(?:\n|$)")
#: What a remark must not hold: a power of ten at its start, or a further entry of a row.
_IN_A_REMARK = re.compile(r"^\[\s*[+-]?\.?\d(?!/)|^[(\[]\s*(?:[x×*·]\s*\d|10\s*(?:\^|\*\*))")
_NEXT_ENTRY = re.compile(r"[,;]\s+[+-]?\.?\d")
#: numpy prints a number inside a dictionary or a tuple so.
_OF_NUMPY = re.compile(r"np\.(?:float|u?int)\d+\(([^()\n]*)\)")
#: MATLAB prints one number so: indented, between blank lines.
_OF_MATLAB = re.compile(r"\n\n +(\S+)\n(?:\n(?! *[+-]?\.?\d)|\Z)")
#: Of a line, only this many characters after a value are looked at.
_LONGEST_TAIL = 1000


def read_value(text: str, start: int = 0) -> float | list[float] | None:
    """Return the value that begins at `start`, or None if its meaning is in any doubt."""
    while text.startswith(" ", start):
        start += 1
    value: float | list[float] | None
    if displayed := _OF_MATLAB.match(text, start):
        return read_number(displayed[1])
    if text.startswith("[", start):
        end = _end_of_list(text, start)
        value = _numbers(text[start:end])
    elif found := _OF_NUMPY.match(text, start) or NUMBER.match(text, start):
        value, end = read_number(found[found.re is _OF_NUMPY]), found.end()
    else:
        return None
    tail, _, below = text[end : end + _LONGEST_TAIL].partition("\n")
    may_go_on = isinstance(value, list) or not tail.strip(" ,;&")
    return value if _is_harmless(tail) and not (may_go_on and _MORE_NUMBERS.match(below)) else None


def _end_of_list(text: str, start: int) -> int:
    """Return where the bracket at `start` is closed, or `start` if it never is."""
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if not depth:
            return bracket.end()
    return start


def _numbers(listed: str) -> list[float] | None:
    """Return the numbers of a list, if one kind of separator parts them all."""
    inside = _BRACKET.sub(" ", listed).strip()
    separator = "," if "," in inside else ";" if ";" in inside else None
    words = inside.removesuffix(",").split(separator)
    numbers = [number for word in words if (number := read_number(word.strip())) is not None]
    return numbers if words and len(numbers) == len(words) else None


def _is_harmless(tail: str) -> bool:
    """Return whether the rest of a line leaves the value before it as it is."""
    if tail.rstrip() == ".":
        return True
    if not _MAY_TOUCH.match(tail):
        return False
    if found := _NEXT_PAIR.search(tail):
        tail = tail[: found.start()]
    start = found.start() if (found := _REMARK.search(tail)) else len(tail)
    unit, remark = tail[:start], tail[start:]
    if _CONTINUES.match(unit.replace("1/", "per ")) or _ANY_NUMBER.search(_POWER.sub("", unit)):
        return False
    # Numbers in brackets are the remark's own, as the coordinates of a node are.
    return not (_IN_A_REMARK.match(remark) or _NEXT_ENTRY.search(re.sub(r"\(.*?\)", "", remark)))
