"""The page of a report: a verdict, its caveats, and sections of blocks."""

import base64
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from meta_ext.display.drawing import render
from meta_ext.display.table import Table
from meta_ext.display.text import pieces

_WHOLE = Markup('<span class="whole">{}</span>')
_SIGNED_NUMBER = re.compile(r"(?<![\w.-])(-?[\d.]{1,20}e-\d+|-\d[\d.]{0,20}(?:e\+?\d+)?)")


class Block(NamedTuple):
    """A part of the page. Build one with the functions below."""

    kind: str
    content: Any
    title: str = ""


def text(words: str, kind: str = "note") -> Block:
    """Return a paragraph: an "answer", a "fact", a small "note", a "quote" to copy, or "code"."""
    return Block(kind, words)


def links(paths: Sequence[str]) -> Block:
    """Return links to files beside the page."""
    return Block("links", paths)


def grid(table: Table) -> Block:
    """Return a table with its note."""
    return Block("table", table)


def picture(figure: Figure, caption: str) -> Block:
    """Return a figure, which the page holds within itself."""
    # A hundredth of a point is finer than any screen, and halves the size.
    svg = re.sub(rb'(?<=[ "(])(-?\d+\.\d\d)\d+(?=[ "\n)])', rb"\1", render(figure, "svg"))
    svg = re.sub(rb"\n *", b" ", svg)
    return Block("figure", "data:image/svg+xml;base64," + base64.b64encode(svg).decode(), caption)


def folded(title: str, blocks: Sequence[Block]) -> Block:
    """Return blocks that show when the reader opens them."""
    return Block("folded", blocks, title)


def _in_halves(cell: str) -> str:
    """Return a cell that may be broken between a mean and its deviation, and nowhere else."""
    halves = re.split(" (?=± )", cell)
    return Markup(" ").join(map(_WHOLE.format, halves)) if len(halves) > 1 else cell


def _label(words: str) -> Markup:
    """Return a label that a narrow screen breaks between its pieces."""
    return Markup("<wbr>").join(map(_whole_numbers, pieces(words)))


def _whole_numbers(words: str) -> Markup:
    """Return a text in which no line ends at the minus sign of a number."""
    parts = _SIGNED_NUMBER.split(words)
    parts[1::2] = map(_WHOLE.format, parts[1::2])
    return Markup().join(parts)


def build_page(
    title: str,
    verdict: str,
    caveats: Sequence[str],
    lead: Sequence[Block],
    sections: dict[str, list[Block]],
    heading: str = "",
) -> str:
    """Return the page: `lead` on the first screen, then the contents and the sections."""
    templates = Environment(
        loader=PackageLoader("meta_ext.display"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    templates.filters.update(in_halves=_in_halves, label=_label, whole_numbers=_whole_numbers)
    filled = {name: blocks for name, blocks in sections.items() if blocks}
    return templates.get_template("report.html").render(
        title=title,
        heading=heading or title,
        verdict=verdict,
        caveats=caveats,
        lead=lead,
        sections=filled,
    )
