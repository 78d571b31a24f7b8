"""Reads outputs as programs print them: a JSON object, or lines of `name = number`."""

import codecs
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

# The longer marks first, as UTF-32's begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Fortran writes D for a double's exponent, and no letter at all before one of three digits.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[+-]?\d+)|(?P<bare>[+-]\d{3}))?"
    r"|(?P<word>[+-]?(?:nan|inf(?:inity)?))\b",
    re.IGNORECASE | re.ASCII,
)
#: After a number, these would change its meaning: a decimal comma, a prefix such as k, and so on.
_DOUBTFUL = re.compile(r"[.,/:'_+-]\d|\.?#|[fpnuµμmkKMGT]|[eEdD](?![A-Za-z])| \d{3}\b")
_PAIR = re.compile(r"^[ \t]*([^\s=]{1,100})[ \t]*=[ \t]*(.*)", re.MULTILINE)
_COLOURS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
#: Where a wanted name is looked for: at the start of a line, and failing that anywhere in one.
_PLACES = (r"^[ \t]*", r"(?<![^\s,;])")
#: Of what is no number, this many characters are kept for the message.
_LONGEST_TEXT = 60


def encoding_of(data: bytes) -> str:
    """Return the encoding that a file's first bytes show, and UTF-8 if they show none."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    for encoding, zeros in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[0:200:2])):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"


def decode(data: bytes) -> str:
    """Return a program's text with plain line ends. What is not Unicode counts as Windows text."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return _COLOURS.sub("", "\n".join(text.splitlines())).replace("−", "-").replace("\xa0", " ")


def read_number(text: str) -> float | str:
    """Return the number with which a text begins, or the text if it has none beyond doubt."""
    text = text.strip()
    found = _NUMBER.match(text)
    if found is None or _DOUBTFUL.match(text, found.end()):
        return text[:_LONGEST_TEXT]
    if found["word"]:
        return float(found["word"])
    exponent = found["power"] or found["bare"] or 0
    return float(f"{found['digits']}e{exponent}")


def read_outputs(data: bytes, wanted: Sequence[str]) -> dict[str, Any]:
    """Return the outputs by name. Of a name that comes again, the last value counts."""
    text = decode(data)
    pairs = {name: read_number(rest) for name, rest in _PAIR.findall(text)}
    outputs: dict[str, Any] = {k: v for k, v in pairs.items() if isinstance(v, float)}
    for name in wanted:
        printed = _last_printed(name, text)
        if printed is not None:
            outputs[name] = read_number(printed)
    for start in re.finditer(r"^[ \t]*(?=\{)", text, re.MULTILINE):
        with suppress(ValueError, RecursionError):
            found_object = json.JSONDecoder().raw_decode(text, start.end())[0]
            outputs |= {
                name: read_number(value) if isinstance(value, str) and name in wanted else value
                for name, value in found_object.items()
            }
    return outputs


def _last_printed(name: str, text: str) -> str | None:
    """Return what follows the last `name =` in its line, or None."""
    # In any case if need be, as SPICE prints names in lower case.
    for flags in (re.MULTILINE, re.MULTILINE | re.IGNORECASE):
        for place in _PLACES:
            found = re.findall(rf"{place}{re.escape(name)}[ \t]*=(?=(.*))", text, flags)
            if found:
                return found[-1]
    return None
