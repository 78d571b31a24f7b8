"""Fills the template of `report.html`."""

import base64
import shlex
from collections.abc import Callable
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from meta_ext.study.analysis.findings import BIASED_ABOVE, Findings
from meta_ext.study.analysis.statistics import pooled_ranks
from meta_ext.study.analysis.stored_runs import Results
from meta_ext.study.analysis.table import Table, cell_text
from meta_ext.study.reporting import figures
from meta_ext.study.reporting.drawing import render

#: Is given each figure with a name for its file.
FigureSink = Callable[[str, Figure], None]


def build_page(results: Results, findings: Findings, caveats: list[str], keep: FigureSink) -> str:
    """Return the page, with its figures inside it."""
    algorithms = list(results.algorithms)

    def embed(name: str, figure: Figure) -> str:
        keep(name, figure)
        return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()

    lead, overview = findings.tables[0], None
    for column, limit in (("mean_rank", None), ("ratio", BIASED_ABOVE)):
        if column in lead.frame and len(known := lead.frame.dropna(subset=column)):
            overview = embed(lead.name, figures.overview(known, column, algorithms, limit))
    problems = [
        {
            "label": problem,
            "best_known": None if best_known is None else cell_text(best_known),
            "convergence": embed(
                f"{n}_{problem}_convergence", figures.convergence(runs, best_known, algorithms)
            ),
            "boxes": embed(f"{n}_{problem}_boxes", figures.box_plot(runs, best_known, algorithms)),
            "design": _best_design(runs, results.problems[problem]["variables"]),
        }
        for n, (problem, best_known, runs) in enumerate(results.by_problem(), 1)
    ]
    templates = Environment(
        loader=PackageLoader("meta_ext.study.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    return templates.get_template("report.html").render(
        results=results,
        findings=findings,
        caveats=caveats,
        overview=overview,
        problems=problems,
        command=repeat_command(results),
        objects=[
            label
            for label, facts in (*results.algorithms.items(), *results.problems.items())
            if not facts["typed"]
        ],
    )


def _best_design(runs: pd.DataFrame, variables: list[list[str]]) -> Table:
    run = runs.iloc[int(pooled_ranks(runs, None).argmin())]
    # All digits: a good design sits on its constraints, and rounding would make it infeasible.
    rows = [(name, repr(x), unit) for (name, unit), x in zip(variables, run["x"], strict=True)]
    rows += [
        (f"g{i}", cell_text(g), "met" if g <= 0 else "violated") for i, g in enumerate(run["g"], 1)
    ]
    rows += [(f"h{i}", cell_text(h), "equality") for i, h in enumerate(run["h"], 1)]
    state = "Best design" if run["feasible"] else "Nothing feasible; least infeasible point"
    title = f"{state}: {cell_text(float(run['f']))}, by {run['algorithm']} in run {run['run']}"
    return Table("design", title, pd.DataFrame(rows, columns=["name", "value", "unit or state"]))


def repeat_command(results: Results) -> str:
    """Return the command that makes the study again, without what only Python can name."""
    kind = results.settings["command"]
    words: list[Any] = ["meta-ext", kind]
    if kind == "reproduce":
        words += dict.fromkeys(problem.partition("/")[0] for problem in results.problems)
    listed = {
        "compare": (("-a", results.algorithms), ("-p", results.problems)),
        "bias": (("-a", results.algorithms),),
    }
    for flag, entries in listed.get(kind, ()):
        for typed in filter(None, (facts["typed"] for facts in entries.values())):
            # A value that begins with a dash must be joined to its flag.
            words += [flag + typed] if typed.startswith("-") else [flag, typed]
    words += ["--runs", max(results.plan.values())]
    for name in ("evals", "n_var", "seed"):
        if name in results.settings:
            words += ["--" + name.replace("_", "-"), results.settings[name]]
    return shlex.join(map(str, words))
