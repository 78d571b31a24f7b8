"""Any text as LaTeX that pdflatex sets as it is, and how wide that gets."""

import unicodedata

#: A character's width in points. A digit takes 4.3 pt in \\footnotesize.
CHARACTER = 4.6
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


def width_of(text: str) -> float:
    """Return a bound on a text's width in points, in bold too."""
    return CHARACTER * sum(map(_relative_width, text))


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
