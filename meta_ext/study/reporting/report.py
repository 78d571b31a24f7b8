"""A study's report: in the terminal, as a page, and as files for a paper."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from meta_ext.database import Folder
from meta_ext.display import terminal
from meta_ext.display.drawing import render
from meta_ext.display.files import file_stem, write
from meta_ext.display.latex import to_latex
from meta_ext.display.table_formats import to_csv, to_markdown
from meta_ext.errors import StudyError
from meta_ext.study.analysis.caveats import caveats_of, failure_sentence, failures, setups
from meta_ext.study.analysis.findings import FINDINGS, Findings
from meta_ext.study.analysis.method import method_paragraph, repeat_command
from meta_ext.study.analysis.paper_tables import settings
from meta_ext.study.analysis.stored_runs import RUN_COLUMNS, Results
from meta_ext.study.reporting.iohanalyzer import export_to_iohanalyzer
from meta_ext.study.reporting.study_page import study_page
from meta_ext.study.storage.study_file import Store


@dataclass(frozen=True)
class Report:
    """The verdict and the tables of a study. `report` returns one."""

    results: Results
    findings: Findings

    @classmethod
    def of(cls, store: Store, **view: Any) -> "Report":
        """Work out the statistics of an open store, perhaps for another tolerance or reference."""
        results = Results.read(store, **view)
        if not results.plan:
            raise StudyError(f"The study in {str(store.folder)!r} is empty: run its command again.")
        findings = FINDINGS[results.settings["command"]](results)
        findings.tables.extend([settings(results), setups(results)])
        if len(results.failed):
            findings.tables.append(failures(results))
        return cls(results, findings)

    @property
    def verdict(self) -> str:
        """The result in one line."""
        return self.findings.verdict

    @property
    def runs(self) -> pd.DataFrame:
        """One row per run."""
        if self.results.has_fronts:
            return self.results.runs[[*RUN_COLUMNS, "hypervolume", "front"]]
        return self.results.runs[RUN_COLUMNS]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The report's tables, by the names of their files."""
        return {table.name: table.frame.infer_objects() for table in self.findings.all_tables}

    @cached_property
    def caveats(self) -> list[str]:
        """What a reader must know before trusting the verdict."""
        return caveats_of(self.results)

    @property
    def method(self) -> str:
        """A paragraph on the budget, runs, seeds, tests and versions, for a paper."""
        return method_paragraph(self.results)

    @property
    def _caveats_beside_verdict(self) -> list[str]:
        """The caveats, without a sentence that the verdict has too."""
        said = f"{failure_sentence(self.results)} "
        if not self.verdict.endswith(said.rstrip()):
            return self.caveats
        return [caveat.removeprefix(said) for caveat in self.caveats]

    def show(self) -> None:
        """Print the main table, any failures, the caveats, and the verdict last."""
        tables = [t for t in self.findings.all_tables if t.brief or t is self.findings.matrix]
        terminal.show(
            (t for t in tables if len(t.frame)), (*self._caveats_beside_verdict, self.verdict)
        )

    def write(self, folder: Folder, export: bool = False) -> None:
        """Write the page and the CSV files; with `export` also the files for a paper."""
        folder = Path(folder)

        def keep(name: str, figure: Figure) -> None:
            if export:
                write(folder / "figures" / f"{file_stem(name)}.pdf", render(figure, "pdf"))

        # Not in `runs`, which a seed repeats.
        seconds = self.results.finished["seconds"]
        write(folder / "runs.csv", to_csv(self.runs.assign(seconds=seconds)))
        for stale in ("failures.csv", "tables/failures.md", "tables/failures.tex"):
            (folder / stale).unlink(missing_ok=True)
        for table in self.findings.all_tables:
            write(folder / f"{table.name}.csv", to_csv(table.frame))
            if export:
                write(folder / "tables" / f"{table.name}.md", to_markdown(table))
                write(folder / "tables" / f"{table.name}.tex", to_latex(table))
        if export:
            write(folder / "method.txt", f"{self.method}\n\n{repeat_command(self.results)}\n")
        if export and not self.results.has_fronts:
            export_to_iohanalyzer(self.results, folder / "iohanalyzer")
        page = study_page(self.results, self.findings, self._caveats_beside_verdict, keep)
        write(folder / "report.html", page)
