"""Exports are read back by programs that are not ours."""

import re
import subprocess

import numpy as np
import pytest

from meta_ext.display.latex import to_latex
from meta_ext.study import compare, report
from meta_ext.study.analysis.progress_curves import targets_reached
from tests.helpers import need_program
from tests.study.support import made_up

LABELS = [
    *("SFA α=0.5 Δ", "".join(map(chr, range(33, 48))), "[x]*:;<=>?@\\^_`{|}~", "*é ü ß ą 算法"),  # noqa: RUF001
    *("scipy:differential_evolution(strategy='rand1bin', popsize=20)", "W" * 40, "a", "b", "c"),
]


@pytest.mark.parametrize("preamble", ["\\usepackage{booktabs}", ""])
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


def random_search(f, lower, upper, budget, rng):
    for _ in range(budget):
        f(rng.uniform(lower, upper))


def test_from_a_plain_function_to_iohanalyzer(tmp_path):
    import iohinspector

    problems = ["bbob/F1(n_var=2)", "bbob/F8(n_var=3)"]
    runs = compare([random_search, "scipy:SLSQP"], problems, runs=3, evals_per_var=20, out=tmp_path)
    assert sorted(set(runs["n_eval"])) == [40, 60]
    result, manager = report(tmp_path), iohinspector.DataManager()
    manager.add_folder(str(tmp_path / "iohanalyzer"))
    theirs = manager.load(monotonic=True, include_meta_data=True).to_dicts()
    ends = {(r["algorithm_name"], r["function_id"], r["instance"]): r for r in theirs}
    for run in runs.itertuples():
        end = ends[run.algorithm, int(run.problem[6]), run.run]
        assert end["raw_y"] == pytest.approx(run.f) and end["evals"] == run.n_eval
    assert all(words in result.method for words in ("3 independent", "20 evaluations per", "ioh"))
    assert "--evals-per-var 20" in (tmp_path / "method.txt").read_text("utf-8")


def test_the_share_of_targets_by_hand(tmp_path):
    # 1.1 reaches the ten targets from 100 to 1.58, and zero all 51.
    results = made_up(tmp_path, {"p": {"a": [1.1, 0.0], "b": [(0, 1)]}}, best_known=0).results
    shares = targets_reached(results)[1]
    assert (shares["a"][-1], shares["b"][-1]) == pytest.approx((61 / 102, 0))
