"""Tables as LaTeX that pdflatex takes, and that fits the text block of an A4 article.

They need the package booktabs. A table too wide for the page is cut into blocks of columns, and a
long one into blocks of rows, between which the page can break.
"""

import re
import unicodedata

from meta_ext.display.table import Table

#: The `article` class has lines of 345 pt. A digit takes 4.3 pt in \\footnotesize.
_LINE, _CHARACTER, _PADDING = 345, 4.6, 6
_WIDEST_COLUMN, _WIDEST_KEY = 30, 22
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
    cells = [table.header, *table.rows]
    n_keys = (
        1
        if table.is_matrix
        else max(sum(c in ("problem", "algorithm", "rival", "row") for c in table.header[:3]), 1)
    )
    limits = [max(_WIDEST_KEY * 2 // (n_keys + 1), 14)] * n_keys + [_WIDEST_COLUMN] * len(
        table.header
    )
    lines = [
        [_wrap(cell, limit) for cell, limit in zip(row, limits, strict=False)] for row in cells
    ]
    widths = [
        max(_width(part) for cell in column for part in cell) + _PADDING
        for column in zip(*lines, strict=True)
    ]
    blocks = [
        _tabular(table, lines, rows, [*range(n_keys), *columns])
        for columns in _pack(widths[n_keys:], _LINE - sum(widths[:n_keys]), n_keys)
        for rows in _pack([max(map(len, row)) for row in lines[1:]], _LINES_PER_BLOCK, 1)
    ]
    # Without booktabs, plain rules do.
    rules = "".join(
        rf"\providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom")
    )
    head = f"% Use with the package booktabs.\n{{{rules}\n"
    head += "\\footnotesize\\setlength{\\tabcolsep}{3pt}\n"
    return head + "\\par\\medskip\n".join(blocks) + "\\par}\n"


def _width(text: str) -> float:
    """Return a bound on a text's width in points, in bold too."""

    def share(char: str) -> float:
        if not (char.isascii() or char in _SIGNS or char in _PLAIN):
            return 9
        narrow, wide = char in " .,:;-()/ijlt", char.isupper() or char in "mw%&@#+=<>±−≈×≤≥∞→—"
        return 0.9 if narrow else 2.3 if char in "MW—" else 1.8 if wide or char in _GREEK else 1.15

    return _CHARACTER * sum(map(share, text))


def _wrap(text: str, limit: int) -> list[str]:
    """Break a text into lines of about `limit` digits' width, after a space where there is one."""
    lines = [""]
    for word in re.findall(r"[^ ]+ *| +", text):
        for part in [word] if _width(word) <= limit * _CHARACTER else word:
            if lines[-1] and _width(lines[-1] + part.rstrip()) > limit * _CHARACTER:
                lines.append("")
            lines[-1] += part
    return [line.strip() for line in lines]


def _pack(sizes: list, room: float, first: int) -> list[list[int]]:
    """Return runs of indices, counted from `first`, whose sizes fit into the room."""
    groups, used = [list[int]()], 0.0
    for index, size in enumerate(sizes, first):
        if groups[-1] and used + size > room:
            groups, used = [*groups, []], 0.0
        groups[-1].append(index)
        used += size
    return groups


def _tabular(
    table: Table, lines: list[list[list[str]]], rows: list[int], columns: list[int]
) -> str:
    sides = ["r" if numeric else "l" for numeric in table.numeric]

    def cell(row: int, column: int) -> str:
        parts = list(map(escape, lines[row][column]))
        if (row - 1, column) in (table.bold or ()):
            parts = [rf"\textbf{{{part}}}" for part in parts]
        text = r"\\".join(parts)
        stack = rf"\begin{{tabular}}[t]{{@{{}}{sides[column]}@{{}}}}{text}\end{{tabular}}"
        return stack if len(parts) > 1 else text

    def line(row: int) -> str:
        totals = table.is_matrix and 1 < row == len(lines) - 1
        return "\\midrule\n" * totals + " & ".join(cell(row, c) for c in columns) + " \\\\\n"

    return (
        f"\\noindent\\begin{{tabular}}{{{''.join(sides[c] for c in columns)}}}\n\\toprule\n"
        f"{line(0)}\\midrule\n{''.join(map(line, rows))}\\bottomrule\n\\end{{tabular}}\n"
    )
