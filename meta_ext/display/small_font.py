"""A small copy of matplotlib's font, which makes a PDF file five times as quick to write.

Journals refuse Type 3 fonts. To embed a TrueType font, matplotlib cuts the needed letters out of
DejaVu Sans anew for each file, and going through its thousands of glyphs takes most of the time.
"""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from fontTools import subset
from matplotlib import font_manager

_FAMILY = "Small Sans for PDF"
#: Latin-1, and the signs of an axis. Any other letter comes from the whole font.
_LETTERS = "".join(map(chr, [*range(0x20, 0x7F), *range(0xA0, 0x100)])) + "−⁻⁰⁴⁵⁶⁷⁸⁹"


@cache
def small_family() -> str:
    """Make the copy for this process, and return the name by which matplotlib finds it."""
    options = subset.Options(glyph_names=True, legacy_kern=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for weight in ("normal", "bold"):
        file = str(Path(folder, f"{weight}.ttf"))
        whole = font_manager.findfont(
            font_manager.FontProperties(family="DejaVu Sans", weight=weight)
        )
        with subset.load_font(str(whole), options) as font:
            subsetter = subset.Subsetter(options)
            subsetter.populate(text=_LETTERS)
            subsetter.subset(font)
            font.save(file)
        entry = font_manager.FontEntry(fname=file, name=_FAMILY, weight=weight, size="scalable")
        font_manager.fontManager.ttflist.append(entry)
    return _FAMILY
