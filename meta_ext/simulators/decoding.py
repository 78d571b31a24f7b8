"""Decodes the text files of programs and users, whichever system wrote them."""

import codecs
import re

# The longer marks first, as UTF-32's begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_COLOURS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
#: Beside a line's end, a form feed is no line of its own.
_PAGE_BREAK = re.compile(r"\f(?:(?=[\r\n])|(?<=[\r\n]\f))")
_ODD_SPACE = re.compile(r"[^\S \t\n]|[\u200b\u2060]")


def encoding_of(data: bytes) -> str:
    """Return the encoding that a file's first bytes show, and UTF-8 if they show none."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    for encoding, zeros in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[0:200:2])):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"


def decode(data: bytes, keep_tabs: bool = False) -> str:
    """Return a program's text with plain spaces and line ends. Other bytes are Windows text."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    text = _COLOURS.sub("", "\n".join(_PAGE_BREAK.sub("", text).splitlines()))
    text = _ODD_SPACE.sub(" ", text).replace("−", "-")
    return text if keep_tabs else text.replace("\t", " ")
