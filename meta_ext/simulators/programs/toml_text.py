"""Parses a TOML file, and names a slip in it with its remedy, in TOML's words."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from meta_ext.simulators.decoding import decode

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")
_BACKSLASH = (
    "A backslash in double quotes begins an escape: use single quotes, as in 'C:\\Users\\me' or "
    "'(\\S+)'"
)
#: Slips outside quotes, each with its remedy, in which groups of the match may stand.
_SLIPS = {
    r"[“”„‟‘’‚«»´`]": "{0} is a curly or slanted quote: write straight ones, \" or '",  # noqa: RUF001
    r"[−–—]": "{0} is no minus sign: write -",
    r"[\xa0\u2000-\u200b\u202f]": "It has a special space, as web pages do: type a plain one",
    r"(?<![\w.])\.(\d+)": "A number needs a digit before its point: write 0.{1}",
    r"(?<![\w.])(\d+)\.(?![\d_])": "A number needs a digit after its point: write {1}.0",
    r"= *([+-]?\d+),(\d+)\b(?! *=)": "A number has a point and no comma: write {1}.{2}, or {1}{2}",
    r"\b(?:True|False|TRUE|FALSE)\b": "Write true and false in lower case",
    r"\b(?:None|null)\b": "There is no {0}: leave the key out",
    r"= *[+-]?0\d": "A number must not begin with 0",
    r"= *[+-]?[\d.]+[dD][+-]?\d": "Write an exponent with e",
    r"= *[+-]?[\d.]+ *((?:[fpnuµμkMG]|[mM][eE][gG])(?:F|H|Hz|Ohm|Ω)?)(?![\w/])": (
        "{1} is no part of a number: write a prefix as an exponent, as 1e-9 for 1n"
    ),
    r"= *[+-]?[\d.]+(?:e[+-]?\d+)? *(?!e[+-]?\d)([^\W\d_][\w/]*|%)": (
        '{1} is no part of a number: write its digits alone, and unit = "{1}" apart'
    ),
    r"= *\(": "A list stands in [ ], and bounds are written as {{ min = 1, max = 2 }}",
    r"^ *([\w-]+) *:|[{,] *([\w-]+) *:": "A key is followed by = and not by a colon",
    r"(?:= *|\[|, *)(?!true\b|false\b|inf\b|nan\b)([^\W\d][\w./\\-]*) *(?:$|[,\]}])(?<!^\[\w)": (
        'Text needs quotes: write "{1}"'
    ),
    r"^[^=]*\w +\w[^=]*=": "A key with a space needs quotes",
    r"\{[^}]*$": "A table in {{ }} must stand on one line",
    r", *\}": "There must be no comma before }}",
}
#: Our messages about Python's arguments, and what is said in their place.
_IN_TOML = {
    r"=None is not allowed": " is missing",
    r"True or False": "true or false",
    r"(?<==)True\b": "true",
    r"(?<==)False\b": "false",
    r", or None\b": "",
    r"a pair \(min, max\) with None for an open side, or ": "",
    r"a pair of bounds, a range, a list of options, or": "a list of options, or",
    r"(?<=[{ ])'(\w+)': ": r"\1 = ",
}
#: What an escape has made of a backslash in a path or a pattern.
_ESCAPED = re.compile("[\b\t\n\f\r]")


def parse(file: Path) -> dict[str, Any]:
    """Return a file's keys, or raise a ValueError."""
    text = decode(file.read_bytes()).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = f"{file.name} is not valid TOML: {error}."
        if place := re.search(r"line (\d+)", str(error)):
            line = text.split("\n")[int(place[1]) - 1].strip(" \t")
            if remedy := next(_remedies(line), None):
                message = (
                    f"{file.name} is not valid TOML in line {place[1]}: {line[:100]}. {remedy}."
                )
        raise ValueError(message) from None


def _remedies(line: str) -> Iterator[str]:
    if any(
        text[0] == '"' and re.search(r'\\[^"\\btnfr]', text.replace("\\\\", ""))
        for text in _QUOTED.findall(line)
    ):
        yield _BACKSLASH
    bare = _QUOTED.sub('""', line)
    for pattern, remedy in _SLIPS.items() if "=" in bare or not bare.startswith("[") else ():
        if found := re.search(pattern, bare):
            yield remedy.format(found[0], *found.groups())


def refuse_escapes(text: str, where: str) -> None:
    """Refuse a path or a pattern in which a backslash has turned into a tab or the like."""
    if _ESCAPED.search(text):
        raise ValueError(f"{where} has {text!r}. {_BACKSLASH}.")


def in_toml_words(message: str) -> str:
    """Return a message about a key without Python's words."""
    for pattern, replacement in _IN_TOML.items():
        message = re.sub(pattern, replacement, message)
    return message
