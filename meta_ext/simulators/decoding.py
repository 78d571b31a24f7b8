"""Decodes the text files of programs and users, whichever system wrote them."""

import math
import re

from charset_normalizer import from_bytes

#: The first that fits is taken, as the library's own ranking takes some short UTF-8 for cp1252.
_ENCODINGS = ["utf_32", "utf_16", "utf_8", "cp1252", "latin_1"]
#: Colours, the zeros of UTF-16 without its mark, and a form feed beside a line's end.
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|\0|\f(?:(?=[\r\n])|(?<=[\r\n]\f))")
_LINE_END = re.compile(r"\r\n?|[\f\v]")
_ODD_SPACE = re.compile(r"[^\S \t\n]|[\u200b\u2060]")


def decode(data: bytes) -> str:
    """Return the text of UTF-8, UTF-16 or Windows bytes."""
    fits = from_bytes(data, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
    return str(min(fits, key=lambda fit: _ENCODINGS.index(fit.encoding)))


def plain_text(data: bytes) -> str:
    """Return a text with plain spaces, minus signs and line ends."""
    text = _LINE_END.sub("\n", _INVISIBLE.sub("", decode(data)))
    return _ODD_SPACE.sub(" ", text).replace("−", "-")
