"""The look that all figures share, and how they are saved.

Margins are worked out here, because matplotlib's automatic layout doubles the time to draw.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from meta_ext.display.small_font import small_family
from meta_ext.display.text import wrapped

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
#: A figure's width in inches. It fits a journal's column, and a phone.
WIDTH = 4.2
#: The height of a line of text, and the width of a character, in inches.
LINE = 0.19
CHARACTER = 0.075
#: Of a front, about this many points are drawn over all panels.
_MOST_DOTS = 400
#: A curve has a marker on one of this many points.
_MARKER_SPACING = 9
#: A legend's label is wrapped at this many characters.
_LEGEND_WIDTH = 44
_DPI = 150
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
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
    "font.family": ["sans-serif", "DejaVu Sans"],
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


def marked_line(axes: Axes, x: np.ndarray, y: np.ndarray, index: int) -> Line2D:
    """Draw an algorithm's curve, with its markers at other places than its neighbours'."""
    marked = (index % _MARKER_SPACING, _MARKER_SPACING)
    (line,) = axes.plot(x, y, markevery=marked, ms=4, lw=1.2, **line_style(index))
    return line


def log_axis(axes: Axes, which: str, *limits: float) -> None:
    """Make "x" or "y" logarithmic. Its labels are all plain numbers, or all powers of ten."""
    axes.set(**{f"{which}scale": "log"})
    if limits:
        axes.set(**{f"{which}lim": limits})
    axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    plain = low > 1e-4 and high < 1e6 and high < 1e5 * low
    n_powers = math.floor(math.log10(high)) - math.ceil(math.log10(low)) + 1
    if high > 30 * low and n_powers > 1:
        axis.set_major_locator(LogLocator(subs=(1.0,), numticks=7))
    elif high > 4 * low:
        axis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0), numticks=7))
    else:
        axis.set_major_locator(MaxNLocator(4))
        plain = True
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:g}" if plain else _power(value))
    )
    axis.set_minor_locator(NullLocator())


def _power(value: float) -> str:
    """Return a power of ten without mathtext, which is off."""
    exponent = math.floor(math.log10(value) + 1e-9)
    factor = f"{value / 10.0**exponent:g}×".removeprefix("1×")
    return f"{factor}10" + str(exponent).translate(_SUPERSCRIPTS)


def canvas(height: float, left: float, below: float = 0.0) -> tuple[Figure, Axes]:
    """Return a figure with axes of this height, and these margins, in inches."""
    total = height + below + 0.6
    figure = Figure(figsize=(WIDTH, total))
    box = (left / WIDTH, (below + 0.5) / total, (WIDTH - left - 0.25) / WIDTH, height / total)
    return figure, figure.add_axes(box)


def curves_canvas(names: Sequence[str]) -> tuple[Figure, Axes, Callable[[list[Any]], None]]:
    """Return axes with room for a legend below, and the function that adds it for the curves."""
    longest = max(map(len, names))
    if longest <= 11:
        n_columns = 3
    elif longest <= 20:
        n_columns = 2
    else:
        n_columns = 1
    labels = ["\n".join(wrapped(name, _LEGEND_WIDTH)) for name in names]
    n_lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / n_columns)
    figure, axes = canvas(2.3, 0.8, below=LINE * n_lines + 0.1)

    def finish(curves: list[Any]) -> None:
        add_legend(figure, curves, labels, loc="lower center", ncols=n_columns, columnspacing=1)

    return figure, axes, finish


def draw_fronts(
    fronts: dict[str, tuple[int, np.ndarray]],
    objectives: Sequence[str],
    star: np.ndarray | None = None,
) -> Figure:
    """Draw fronts, each with its look's index: a scatter plot for each pair of objectives."""
    n = len(objectives) - 1
    with house_style():
        figure = Figure(figsize=(WIDTH * (1 if n == 1 else 1.4), 3 + 0.9 * n), layout="constrained")
        grid = figure.subplots(n, n, squeeze=False, sharex="col", sharey="row")
        for (row, x), axes in np.ndenumerate(grid):
            if x > row:
                axes.set_visible(False)
                continue
            handles = []
            for index, F in fronts.values():
                shown = F[:: 1 + len(F) * n * n // _MOST_DOTS]
                style = line_style(index) | {"linestyle": ""}
                handles += axes.plot(shown[:, x], shown[:, row + 1], ms=3, alpha=0.7, **style)
            if star is not None:
                axes.plot(star[x], star[row + 1], "*", ms=14, color="white", mec="black")
            axes.set(xlabel=objectives[x], ylabel=objectives[row + 1])
            axes.locator_params(nbins=4)
            axes.label_outer()
        if len(fronts) > 1:
            add_legend(figure, handles, list(fronts), loc="outside lower center", ncols=2)
    return figure


def add_legend(owner: Any, handles: list[Any], labels: list[str], **placement: Any) -> None:
    """Add a legend whose labels are shown as they are, also with a leading underscore."""
    legend = owner.legend(handles, ["-"] * len(labels), frameon=False, **placement)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def render(figure: Figure, extension: str) -> bytes:
    """Return the figure as "png", "svg" or "pdf"."""
    buffer = BytesIO()
    fonts: Any = {"font.sans-serif": [small_family()]} if extension == "pdf" else {}
    with house_style(), mpl.rc_context(fonts):
        figure.savefig(buffer, format=extension, dpi=_DPI, metadata=_NO_DATE.get(extension))
    return buffer.getvalue()
