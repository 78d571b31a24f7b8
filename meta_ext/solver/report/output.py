"""Shows what `solve` has found: in the terminal, as a page, and as files.

Both answer in this order: whether the design is feasible and what it has gained, what holds it
back, whether more budget is worth it, and what was tried.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from meta_ext.database import to_json
from meta_ext.display import terminal
from meta_ext.display.files import write
from meta_ext.display.page import Block, build_page, grid, links, picture, text
from meta_ext.display.table_formats import csv_lines, to_csv
from meta_ext.solver.report import figures, tables
from meta_ext.solver.report.solution import Solution
from meta_ext.solver.store.evaluation_log import LOG_FILE
from meta_ext.solver.store.ownership import BEST, FAILED, RESULTS, is_result, set_aside


class Summary(NamedTuple):
    """What a report says besides the evaluations. The log keeps it, to rebuild the report."""

    verdict: str
    outlook: str
    #: By the name of a rule, how far inside it the answer lies.
    rules: dict[str, float]
    #: The problem, the seed, the command and so on.
    facts: dict[str, str]
    #: What the user should check beside the verdict.
    caveats: Sequence[str] = ()
    #: For a fit, each parameter's standard error.
    std: Mapping[str, float] | None = None


def show(solution: Solution, summary: Summary) -> None:
    """Print the report, but for its figures."""
    answer = tables.answer(solution, summary.rules, summary.std)
    if len(solution.front_rows):
        answer = [tables.ends(solution)]
    notes = [table.note for table in answer if table.note]
    terminal.show([], [summary.verdict, *(f"Warning: {each}" for each in summary.caveats), ""])
    terminal.show(answer, [*notes, summary.outlook, ""])
    for table in (tables.other_designs(solution), tables.failures(solution)):
        if len(table.frame):
            terminal.show([], [table.title])
            terminal.show([table], [])


def write_files(
    solution: Solution, summary: Summary, variables: dict[str, Any], folder: Path
) -> None:
    """Write `evaluations.csv`, `best.json` and `report.html`; for a front, also `front.csv`."""
    for name in RESULTS:
        if not is_result(folder / name) and (solution.several or name != "front.csv"):
            set_aside(folder / name)
    write(folder / "evaluations.csv", csv_lines(_numbered(solution.history)))
    best = {
        "variables": variables,
        **({"std": _strict(summary.std)} if summary.std else {}),
        "outputs": _strict(solution.outputs),
        "feasible": solution.feasible and solution.is_trusted,
    }
    write(folder / "best.json", to_json(best, indent=2) + "\n")
    if solution.several:
        write(folder / "front.csv", to_csv(_numbered(solution.front)))
    elif is_result(folder / "front.csv"):
        (folder / "front.csv").unlink()
    write(folder / "report.html", _page(solution, summary, folder))


def _strict(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values for strict JSON, which has no NaN and no infinity."""
    return {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in values.items()
    }


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its index as a column. `reset_index` warns of a wide one."""
    return pd.concat([table.index.to_frame(), table], axis=1)


def _page(solution: Solution, summary: Summary, folder: Path) -> str:
    lead = [
        grid(table) for table in tables.answer(solution, summary.rules, summary.std, drawn=True)
    ]
    of_a_front = {}
    if len(solution.front_rows):
        caption = (
            "The designs that no other beats in every objective. The star is the balanced one."
        )
        of_a_front = {"The balanced design": lead, "The front": [grid(tables.front(solution))]}
        lead = [grid(tables.ends(solution)), picture(figures.front(solution), caption)]
    if match := solution.definition.match:
        caption = (
            "The measurements and the fit; below, the fit less each measurement, over its sigma."
        )
        lead += [
            picture(figures.fit(solution, group), caption) for group in figures.groups_of(match)
        ]
    others, failures = tables.other_designs(solution), tables.failures(solution)
    names = (
        "best.json",
        "evaluations.csv",
        "front.csv",
        f"{BEST}/",
        f"{FAILED}/",
        LOG_FILE.file_name,
    )
    sections = {
        "Is more budget worth it?": [text(summary.outlook, "answer")],
        **of_a_front,
        "What was tried?": _figures(solution),
        others.title: [grid(others)] if len(others.frame) else [],
        failures.title: [grid(failures)] if len(failures.frame) else [],
        "This run": [
            *(text(f"{name}: {fact}", "fact") for name, fact in summary.facts.items()),
            links([name for name in names if (folder / name).exists()]),
        ],
    }
    heading = ", ".join(filter(None, ("meta-ext solve", summary.facts.get("Problem"))))
    return build_page("meta-ext solve", summary.verdict, summary.caveats, lead, sections, heading)


def _figures(solution: Solution) -> list[Block]:
    caption = (
        "Every evaluation in turn, with the best feasible value so far as a line. Marks along the "
        "top are failed evaluations, and triangles at an edge lie beyond it."
    )
    blocks = [picture(figures.course(solution, j), caption) for j in range(solution.F.shape[1])]
    if not solution.feasible:
        caption = "How far each evaluation is from the limits, as a sum of shares of their sizes."
        blocks.insert(0, picture(figures.course(solution, None), caption))
    if shown := figures.variables_drawn(solution):
        n_free = len(solution.definition.space.box.free)
        which = "each variable" if len(shown) == n_free else f"the first {len(shown)} variables"
        caption = f"The same against {which}, from bound to bound. The star is the answer."
        blocks.append(picture(figures.by_variable(solution), caption))
    return blocks
