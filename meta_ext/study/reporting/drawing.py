"""The look that all figures share, and how they are saved."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

# Okabe and Ito's colours for the colour-blind, with two of Paul Tol's in place of the yellow.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#882255",
    "#999933",
)
_MARKERS = "os^Dv<>PX*"
_DASHES = ("-", "--", "-.", ":")
_LOOK: Any = {
    "text.parse_math": False,  # a label with dollar signs is text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "meta-ext",
    "pdf.fonttype": 42,
    "font.size": 9,
    "hatch.linewidth": 0.3,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": False,
}
_NO_DATE: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save under our settings, without changing the user's."""
    with mpl.rc_context(_LOOK), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "Attempting to set identical")
        yield


def line_style(index: int) -> dict[str, Any]:
    """Return an algorithm's look. Marker and dashes differ too, so colour is never the only cue."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    }


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis without mathtext, which is off, and with few ticks."""
    low, high = sorted(axis.get_view_interval())
    subs = (1.0,) if high > 30 * low else (1.0, 2.0, 5.0) if high > 4 * low else None
    axis.set_major_locator(LogLocator(subs=subs, numticks=7) if subs else MaxNLocator(4))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def add_legend(owner: Any, handles: list[Any], labels: list[str], **placement: Any) -> None:
    """Add a legend whose labels are shown as they are, also with a leading underscore."""
    legend = owner.legend(handles, ["-"] * len(labels), frameon=False, **placement)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def render(figure: Figure, extension: str) -> bytes:
    """Return the figure as "png", "svg" or "pdf"."""
    buffer = BytesIO()
    with house_style():
        figure.savefig(buffer, format=extension, dpi=150, metadata=_NO_DATE.get(extension))
    return buffer.getvalue()
