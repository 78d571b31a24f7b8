import csv

from tests.display.conftest import LABELS


def test_labels_stay_text_in_csv(folder):
    for name in ("runs.csv", "summary.csv", "ranks.csv"):
        with (folder / name).open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        assert {row["algorithm"] for row in rows} == {"'=1+1", *LABELS} - {"=1+1"}
    assert "'@q" in (folder / "runs.csv").read_text("utf-8")


def test_labels_stay_text_in_latex_and_markdown(folder):
    latex = (folder / "tables" / "ranks.tex").read_text("utf-8")
    for escaped in (r"\textless{}b\textgreater{}x", r"a\_b \& 5\%", r"\$x", "Größe", "{[}red{]}x"):
        assert escaped in latex
    markdown = (folder / "tables" / "ranks.md").read_text("utf-8")
    assert r"\<b\>x\</b\>" in markdown and r"| a\|b |" in markdown
