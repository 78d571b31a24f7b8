import re
import subprocess

import numpy as np
import pandas as pd
import pytest

from meta_ext.display.latex import to_latex
from meta_ext.display.latex_text import escape
from meta_ext.display.table import Table
from meta_ext.display.text import wrapped
from tests.helpers import need_program
from tests.study.support import made_up

LABELS = [
    *("SFA α=0.5 Δ", "".join(map(chr, range(33, 48))), "[x]*:;<=>?@\\^_`{|}~", "*é ü ß ą 算法"),  # noqa: RUF001
    *("scipy:differential_evolution(strategy='rand1bin', popsize=20)", "W" * 40, "a", "b", "c"),
]


@pytest.mark.parametrize("preamble", ["\\usepackage{booktabs}", ""])
@pytest.mark.slow
def test_every_latex_table_fits_an_a4_article(tmp_path, preamble):
    rng = np.random.default_rng(0)
    values = {
        f"cec2017/F{n}(n_var=10)": {label: -(10 ** rng.uniform(-120, 120, 2)) for label in LABELS}
        for n in range(29 if preamble else 1)
    }
    tables = made_up(tmp_path, values, best_known=0).findings.all_tables
    body = "".join(map(to_latex, tables))
    assert_it_fits(tmp_path, preamble, body)
    assert "$\\alpha$" in body and "\\toprule" in body and "\\textbf" in body
    assert "=1\\\\0" not in body


def assert_it_fits(folder, preamble, body):
    text = (
        f"\\documentclass[a4paper]{{article}}{preamble}\\begin{{document}}\n{body}\\end{{document}}"
    )
    (folder / "a.tex").write_text(text, "utf-8")
    command = [need_program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    log = subprocess.run(command, cwd=folder, capture_output=True, check=False).stdout.decode(
        "latin-1"
    )
    assert (
        not re.findall(r"^(?:!|Overfull|.*too large).*", log, re.MULTILINE)
        and "Output written" in log
    )


USUAL = ["AdaptiveSFA", "SFA(k=0.1)", "ng:TwoPointsDE", "minion:jSO", "scipy:SLSQP", "DE"]
#: The text block of IEEE's journals.
JOURNAL = "\\usepackage{booktabs}\\textwidth=516pt\\textheight=696pt\\twocolumn"


@pytest.mark.slow
@pytest.mark.parametrize(
    "labels, n_problems, packages",
    [(USUAL[:2], 60, ""), (USUAL, 30, ""), (LABELS[:6], 5, "\\usepackage{graphicx}")],
)
def test_up_to_six_algorithms_are_one_tabular_for_a_journal(tmp_path, labels, n_problems, packages):
    rng, problems = np.random.default_rng(0), [f"cec2017/F{n}(n_var=10)" for n in range(n_problems)]
    # Close results take eight digits, and an infeasible run adds its share.
    values = {p: {a: [*(1e3 + 1e-4 * rng.random(2)), (0, 1)] for a in labels} for p in problems}
    body = to_latex(made_up(tmp_path, values).findings.tables[3])
    assert body.count("\\begin{tabular}") == 1
    assert all(escape(label) in body for label in (*problems, *(set(labels) & set(USUAL))))
    assert_it_fits(tmp_path, JOURNAL + packages, f"\\begin{{table*}}{body}\\end{{table*}}")


def test_a_matrix_longer_than_a_page_is_cut_by_rows_and_loses_none():
    frame = pd.DataFrame({"problem": [f"p{n}" for n in range(100)], "a": "1"})
    body = to_latex(Table("paper", "", frame, bold=frozenset()))
    assert body.count("\\begin{tabular}") == 2
    assert re.findall(r"^p\d+", body, re.MULTILINE) == frame["problem"].tolist()


@pytest.mark.parametrize(
    "label, most, lines",
    [
        ("cec2022/F1(n_var=10, shift=1)", 12, ["cec2022/F1", "(n_var=10,", "shift=1)"]),
        ("scipy:differential_evolution", 16, ["scipy:", "differential_", "evolution"]),
        ("tolerance=1.25e-08", 12, ["tolerance=", "1.25e-08"]),
    ],
)
def test_a_label_is_wrapped_between_its_parts_and_never_in_a_number(label, most, lines):
    assert wrapped(label, most) == lines
