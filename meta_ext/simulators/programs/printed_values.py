"""Reads what follows an output's name: a number or a list in brackets, in full or not at all.

value   = (number | list) [unit] [remark]
list    = "[" numbers "]", parted by commas, by semicolons or by spaces
number  = [sign] digits [exponent] | "nan" | "inf"
unit    = any text without a number of its own
remark  = the rest of the line, from a bracket, "#", "!", "±", "@" or a word such as "at" on
"""

import re

# Fortran writes D for a double's exponent, and no letter at all before one of three digits.
_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?\d?\.\d+)(?P<bare>[+-][1-3]\d\d)(?![\d.])"
    r"|(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[+-]?\d+))?"
    r"|(?P<word>[+-]?(?:nan|inf(?:inity)?))\b",
    re.IGNORECASE | re.ASCII,
)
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
#: A line of nothing but numbers goes on with a row that has not ended.
_MORE_NUMBERS = re.compile(r"[ \[]*[+-]?\.?\d[\d.eEdD+\-,;* \]]*(?:\n|$)")
#: Stars stand for a number that is too long, and the sign of one may touch the last.
_BETWEEN_ENTRIES = re.compile(r"[\s,;\[\]*]+|(?<=[eEdD][+-]\d\d)(?=-)|(?<=\d)(?=-\d*\.\d)")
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
    if text.startswith("[", start):
        end = _end_of_list(text, start)
        value = _numbers(text[start:end])
    elif wrapped := _OF_NUMPY.match(text, start) or _OF_MATLAB.match(text, start):
        value, end = read_number(wrapped[1]), wrapped.end()
        if wrapped.re is _OF_MATLAB:
            return value
    elif found := _NUMBER.match(text, start):
        value, end = _number(found), found.end()
    else:
        return None
    tail, _, below = text[end : end + _LONGEST_TAIL].partition("\n")
    if (isinstance(value, list) or tail.strip() in (",", ";", "&")) and _MORE_NUMBERS.match(below):
        return None
    return value if _is_harmless(tail) else None


def has_numbers_below(text: str, start: int) -> bool:
    """Return whether a bare number begins at `start`, and the next line has nothing but numbers."""
    line, _, below = text[start : start + _LONGEST_TAIL].partition("\n")
    words = [word for word in _BETWEEN_ENTRIES.split(below.partition("\n")[0]) if word]
    return bool(words) and all(read_number(word) is not None for word in [line.strip(), *words])


def read_number(text: str) -> float | None:
    """Return the number that a text is as a whole, or None."""
    found = _NUMBER.fullmatch(text)
    return _number(found) if found else None


def _number(found: re.Match[str]) -> float:
    if found["word"]:
        return float(found["word"])
    return float(f"{found['mantissa'] or found['digits']}e{found['bare'] or found['power'] or 0}")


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
    found = [match for word in words if (match := _NUMBER.fullmatch(word.strip()))]
    return [_number(match) for match in found] if words and len(found) == len(words) else None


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
