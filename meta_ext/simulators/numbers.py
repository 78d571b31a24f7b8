"""The one grammar of numbers, for printed values, patterns and the cells of tables."""

import re

# Fortran writes D for a double's exponent, and no letter at all before one of three digits.
NUMBER = re.compile(
    r"(?P<mantissa>[+-]?\d?\.\d+)(?P<bare>[+-][1-3]\d\d)(?![\d.])"
    r"|(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[+-]?\d+))?"
    r"|(?P<word>[+-]?(?:nan|inf(?:inity)?))\b",
    re.IGNORECASE | re.ASCII,
)


def read_number(text: str) -> float | None:
    """Return the number that a text is as a whole, or None."""
    if not (found := NUMBER.fullmatch(text)):
        return None
    if found["word"]:
        return float(found["word"])
    return float(f"{found['mantissa'] or found['digits']}e{found['bare'] or found['power'] or 0}")
