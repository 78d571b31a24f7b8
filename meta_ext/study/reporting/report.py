"""A study's report: in the terminal, as a page, and as files for a paper."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from rich import box
from rich.console import Console
from rich.table import Table as TerminalTable
from rich.text import Text

from meta_ext.study.analysis.findings import FINDINGS, Findings
from meta_ext.study.analysis.stored_runs import RUN_COLUMNS, Results
from meta_ext.study.analysis.table import Table
from meta_ext.study.errors import StudyError
from meta_ext.study.records import Folder
from meta_ext.study.reporting.drawing import render
from meta_ext.study.reporting.page import build_page
from meta_ext.study.reporting.table_formats import to_csv, to_latex, to_markdown
from meta_ext.study.storage.study_file import Store


@dataclass(frozen=True)
class Report:
    """The verdict and the tables of a study."""

    results: Results
    findings: Findings

    @classmethod
    def of(cls, store: Store) -> "Report":
        """Work out the statistics of an open store."""
        results = Results.read(store)
        if not results.plan:
            raise StudyError(f"The study in {str(store.folder)!r} is empty: run its command again.")
        findings = FINDINGS[results.settings["command"]](results)
        if len(results.failed):
            errors = results.failed.assign(error=results.failed["error"].map(_headline))
            counts = errors.groupby(["problem", "algorithm", "error"], sort=False).size()
            frame = counts.reset_index(name="runs")
            note = "These are in no statistic. The tracebacks are in runs.csv."
            findings.tables.append(
                Table("failures", "Failed runs", frame, note, tuple(frame.columns))
            )
        return cls(results, findings)

    @property
    def verdict(self) -> str:
        """The result in one line."""
        return self.findings.verdict

    @property
    def runs(self) -> pd.DataFrame:
        """One row per run."""
        return self.results.runs[RUN_COLUMNS]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The report's tables, by the names of their files."""
        return {table.name: table.frame.infer_objects() for table in self.findings.tables}

    @property
    def caveats(self) -> list[str]:
        """What a reader must know before trusting the verdict."""
        results, caveats = self.results, []
        planned = sum(results.plan.values())
        if len(results.failed):
            caveats.append(
                f"{len(results.failed)} of {planned} runs failed. The same command retries them."
            )
        if len(results.runs) < planned:
            caveats.append(f"The study is unfinished: {len(results.runs)} of {planned} runs made.")
        if mixed := [package for package, numbers in results.versions.items() if len(numbers) > 1]:
            caveats.append(f"The runs were made with different versions of {', '.join(mixed)}.")
        return caveats

    def show(self) -> None:
        """Print the brief tables, and the verdict last."""
        # Wider than any table: rich would otherwise break numbers to fit a narrow terminal.
        console = Console(highlight=False, width=1000)
        # A terminal is read from the bottom, so the most telling table comes last.
        for table in reversed(self.findings.tables):
            if table.brief and len(table.frame):
                brief = _for_terminal(replace(table, frame=table.frame[list(table.brief)]))
                console.print(brief)
                console.print()
        for line in (*self.caveats, self.verdict):
            console.print(Text(line, style="bold"), soft_wrap=True)

    def write(self, folder: Folder, export: bool = False) -> None:
        """Write the page and the CSV files; with `export` also Markdown, LaTeX and PDF."""
        folder = Path(folder)

        def keep(name: str, figure: Figure) -> None:
            if export:
                stem = re.sub(r"[^A-Za-z0-9]+", "_", name)
                stem = stem if len(stem) <= 80 else stem[:60] + stem[-20:]
                _write(folder / "figures" / f"{stem}.pdf", render(figure, "pdf"))

        _write(folder / "runs.csv", to_csv(self.runs).encode())
        for stale in ("failures.csv", "tables/failures.md", "tables/failures.tex"):
            (folder / stale).unlink(missing_ok=True)
        for table in self.findings.tables:
            _write(folder / f"{table.name}.csv", to_csv(table.frame).encode())
            if export:
                _write(folder / "tables" / f"{table.name}.md", to_markdown(table).encode())
                _write(folder / "tables" / f"{table.name}.tex", to_latex(table).encode())
        page = build_page(self.results, self.findings, self.caveats, keep)
        _write(folder / "report.html", page.encode())


def _headline(error: str) -> str:
    """Return an error's first line, without the control characters that a terminal would obey."""
    return "".join(char if char.isprintable() else " " for char in error.splitlines()[0])[:200]


def _for_terminal(table: Table) -> TerminalTable:
    shown = TerminalTable(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
    )
    for name, numeric in zip(table.header, table.numeric, strict=True):
        shown.add_column(name, justify="right" if numeric else "left")
    for row in table.rows:
        shown.add_row(*map(Text, row))
    return shown


def _write(path: Path, data: bytes) -> None:
    """Replace a file in one step, so that no reader sees half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_bytes(data)
    draft.replace(path)
