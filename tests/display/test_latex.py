import re
import subprocess

import numpy as np
import pytest

from meta_ext.display.latex import to_latex
from tests.helpers import need_program
from tests.study.support import made_up

LABELS = [
    *("SFA α=0.5 Δ", "".join(map(chr, range(33, 48))), "[x]*:;<=>?@\\^_`{|}~", "*é ü ß ą 算法"),  # noqa: RUF001
    *("scipy:differential_evolution(strategy='rand1bin', popsize=20)", "W" * 40, "a", "b", "c"),
]


@pytest.mark.parametrize("preamble", ["\\usepackage{booktabs}", ""])
@pytest.mark.slow
def test_every_latex_table_fits_an_a4_article(tmp_path, preamble):
    pdflatex, rng = need_program("pdflatex"), np.random.default_rng(0)
    values = {
        f"cec2017/F{n}(n_var=10)": {label: -(10 ** rng.uniform(-120, 120, 2)) for label in LABELS}
        for n in range(29 if preamble else 1)
    }
    tables = made_up(tmp_path, values, best_known=0).findings.all_tables
    body = "".join(map(to_latex, tables))
    text = (
        f"\\documentclass[a4paper]{{article}}{preamble}\\begin{{document}}\n{body}\\end{{document}}"
    )
    (tmp_path / "a.tex").write_text(text, "utf-8")
    command = [pdflatex, "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).stdout.decode(
        "latin-1"
    )
    assert not re.findall(r"^(?:!|Overfull).*", log, re.MULTILINE) and "Output written" in log
    assert "$\\alpha$" in body and "\\toprule" in body and "\\textbf" in body
