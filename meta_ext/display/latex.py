"""Tables as LaTeX that pdflatex takes, and that fits the text block of an A4 article.

They need the package booktabs. A table too wide for the page is cut into blocks of columns, and a
long one into blocks of rows, between which the page can break.
"""

import re
import unicodedata

from meta_ext.display.table import Table

#: In points: a line of the `article` class, a character, and the space between two columns.
#: A digit takes 4.3 pt in \\footnotesize.
_LINE = 345
_CHARACTER = 4.6
_PADDING = 6
#: Cells are wrapped at these many characters. Several key columns get less each, down to a limit.
_WIDEST_COLUMN = 30
_WIDEST_KEY = 22
_NARROWEST_KEY = 14
#: The columns that name a row.
_KEY_COLUMNS = ("problem", "algorithm", "rival", "row")
_LINES_PER_BLOCK = 45
_GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega epsilon vartheta phi mu Gamma Delta Theta Lambda Xi "
    "Pi Sigma Upsilon Phi Psi Omega"
)
_GREEK = dict(zip("αβγδεζηθικλμνξπρςστυφχψωϵϑϕµΓΔΘΛΞΠΣΥΦΨΩ", _GREEK_NAMES.split(), strict=True))
_MATHS = {"±": "pm", "×": "times", "≈": "approx", "≤": "leq", "≥": "geq", "∞": "infty", "→": "to"}
_SIGNS = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*`"},
    **{char: f"$\\{name}$" for char, name in (_GREEK | _MATHS).items()},
    # These Greek letters look like Latin ones, and have no commands.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # noqa: RUF001
    "−": "$-$",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
#: What pdflatex can set in its default font encoding, besides ASCII.
_PLAIN = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝčćěłńřśšůźżžČĆŁŘŚŠŽœŒ°²³–—")
_NARROW = set(" .,:;-()/ijlt")
_WIDE = set("mw%&@#+=<>±−≈×≤≥∞→")
_WIDEST = set("MW—")


def escape(text: str) -> str:
    """Return text that LaTeX sets as it is. A sign that pdflatex lacks becomes its code point."""

    def sign(char: str) -> str:
        if char in _SIGNS or char.isascii() or char in _PLAIN:
            return _SIGNS.get(char, char)
        bare = "".join(
            c for c in unicodedata.normalize("NFKD", char) if not unicodedata.combining(c)
        )
        return escape(bare) if bare != char else f"{{U+{ord(char):04X}}}"

    return "".join(map(sign, unicodedata.normalize("NFC", text)))


def to_latex(table: Table) -> str:
    """Return one `tabular` for each block. The columns that name a row stand in every block."""
    n_keys = _count_keys(table)
    key_limit = max(_WIDEST_KEY * 2 // (n_keys + 1), _NARROWEST_KEY)
    limits = [key_limit if j < n_keys else _WIDEST_COLUMN for j in range(len(table.header))]
    # By row and column, the lines of each cell.
    lines = [
        [_wrap(cell, limit) for cell, limit in zip(row, limits, strict=False)]
        for row in (table.header, *table.rows)
    ]
    widths = [
        max(_width(part) for cell in column for part in cell) + _PADDING
        for column in zip(*lines, strict=True)
    ]
    heights = [max(map(len, row)) for row in lines[1:]]
    blocks = [
        _tabular(table, lines, rows, [*range(n_keys), *columns])
        for columns in _pack(widths[n_keys:], _LINE - sum(widths[:n_keys]), first=n_keys)
        for rows in _pack(heights, _LINES_PER_BLOCK, first=1)
    ]
    # Without booktabs, plain rules do.
    rules = "".join(
        rf"\providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom")
    )
    head = f"% Use with the package booktabs.\n{{{rules}\n"
    head += "\\footnotesize\\setlength{\\tabcolsep}{3pt}\n"
    return head + "\\par\\medskip\n".join(blocks) + "\\par}\n"


def _count_keys(table: Table) -> int:
    """Return how many of the first columns name a row."""
    if table.is_matrix:
        return 1
    return max(sum(name in _KEY_COLUMNS for name in table.header[:3]), 1)


def _width(text: str) -> float:
    """Return a bound on a text's width in points, in bold too."""
    return _CHARACTER * sum(map(_relative_width, text))


def _relative_width(char: str) -> float:
    if not (char.isascii() or char in _SIGNS or char in _PLAIN):
        return 9  # It may be set as its code point.
    if char in _NARROW:
        return 0.9
    if char in _WIDEST:
        return 2.3
    if char.isupper() or char in _WIDE or char in _GREEK:
        return 1.8
    return 1.15


def _wrap(text: str, limit: int) -> list[str]:
    """Break a text into lines of about `limit` digits' width, after a space where there is one."""
    lines = [""]
    for word in re.findall(r"[^ ]+ *| +", text):
        parts = [word] if _width(word) <= limit * _CHARACTER else list(word)
        for part in parts:
            if lines[-1] and _width(lines[-1] + part.rstrip()) > limit * _CHARACTER:
                lines.append("")
            lines[-1] += part
    return [line.strip() for line in lines]


def _pack(sizes: list, room: float, first: int) -> list[list[int]]:
    """Return runs of indices, counted from `first`, whose sizes fit into the room."""
    groups: list[list[int]] = [[]]
    used = 0.0
    for index, size in enumerate(sizes, first):
        if groups[-1] and used + size > room:
            groups.append([])
            used = 0.0
        groups[-1].append(index)
        used += size
    return groups


def _tabular(
    table: Table, lines: list[list[list[str]]], rows: list[int], columns: list[int]
) -> str:
    sides = ["r" if numeric else "l" for numeric in table.numeric]

    def cell(row: int, column: int) -> str:
        parts = list(map(escape, lines[row][column]))
        if table.is_bold(row - 1, column):
            parts = [rf"\textbf{{{part}}}" for part in parts]
        text = r"\\".join(parts)
        stack = rf"\begin{{tabular}}[t]{{@{{}}{sides[column]}@{{}}}}{text}\end{{tabular}}"
        return stack if len(parts) > 1 else text

    def line(row: int) -> str:
        is_totals = table.is_matrix and row > 1 and row == len(lines) - 1
        rule = "\\midrule\n" if is_totals else ""
        return rule + " & ".join(cell(row, column) for column in columns) + " \\\\\n"

    return (
        f"\\noindent\\begin{{tabular}}{{{''.join(sides[c] for c in columns)}}}\n\\toprule\n"
        f"{line(0)}\\midrule\n{''.join(map(line, rows))}\\bottomrule\n\\end{{tabular}}\n"
    )
