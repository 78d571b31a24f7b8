"""What the page of a study shows, and in which order."""

from collections.abc import Callable
from dataclasses import replace

from matplotlib.figure import Figure

from meta_ext.display.page import Block, build_page, folded, grid, picture, text
from meta_ext.display.table import Table
from meta_ext.study.analysis.bias import BIASED_ABOVE
from meta_ext.study.analysis.caveats import notes_of
from meta_ext.study.analysis.findings import Findings
from meta_ext.study.analysis.method import method_paragraph, repeat_command, runs_and_budget
from meta_ext.study.analysis.progress_curves import targets_reached
from meta_ext.study.analysis.ranking import Ranking
from meta_ext.study.analysis.significance import critical_difference
from meta_ext.study.analysis.stored_runs import Case, Results
from meta_ext.study.reporting import figures, suite_figures
from meta_ext.study.reporting.order import case_in_order, table_in_order

#: Is given each figure with a name for its file.
FigureSink = Callable[[str, Figure], None]
#: Takes a figure's name, the figure and its caption, and returns its block of the page.
Draw = Callable[[str, Figure, str], Block]


def study_page(results: Results, findings: Findings, caveats: list[str], keep: FigureSink) -> str:
    """Return the page, with its figures inside it."""

    def draw(name: str, figure: Figure, caption: str) -> Block:
        keep(name, figure)
        return picture(figure, caption)

    order = findings.ranking.order if findings.ranking else list(results.algorithms)
    findings = findings._replace(tables=[table_in_order(t, order) for t in findings.tables])
    cases = [case_in_order(case, order) for case in results.cases]
    lead = findings.matrix or findings.tables[0]
    # Tables with rows for each problem are shown under that problem.
    detailed = [table for table in findings.tables if table.name in ("summary", "tests")]
    tables = {table.name: table for table in findings.tables}
    designs = tables.pop("best_designs")
    setup = [grid(tables.pop(name)) for name in ("settings", "setup")]
    sections = {
        table.title: _grids(table)
        for table in tables.values()
        if len(table.frame) and not any(table is shown for shown in (lead, *detailed))
    }
    sections["Figures"] = _overall_figures(results, findings, draw)
    sections["By problem"] = [
        *(
            _problem(n, case, results, [*detailed, part], draw)
            for n, (case, part) in enumerate(zip(cases, designs.parts, strict=True), 1)
        ),
        *(text(table.note) for table in (*detailed, designs)),
    ]
    sections["Method"] = [text(method_paragraph(results), "quote"), *setup]
    sections["How to repeat this study"] = [text(repeat_command(results), "code")]
    sections["Notes"] = [text(note) for note in notes_of(results)]
    runs, budget = runs_and_budget(results)
    title = (
        f"meta-ext {results.settings['command']}: {runs} {'run' if runs == '1' else 'runs'} of "
        f"{budget} for each algorithm and problem, {len(results.runs):,} in all"
    )
    return build_page(title, findings.verdict, caveats, _grids(lead), sections)


def _grids(table: Table) -> list[Block]:
    """Return a table. What would not fit the screen is folded."""
    if table.whole:
        return [folded(f"{len(table.frame):,} rows", [grid(table)])]
    others = tuple(name for name in table.frame.columns if name not in table.brief)
    if not (table.brief and others):
        return [grid(table)]
    rest = replace(table, hidden=table.brief[1:], note="")
    return [grid(replace(table, hidden=others)), folded("Further columns", [grid(rest)])]


def _overall_figures(results: Results, findings: Findings, draw: Draw) -> list[Block]:
    algorithms, first = list(results.algorithms), findings.tables[0]
    blocks = []
    if "ratio" in first.frame and first.frame["ratio"].notna().any():
        known = first.frame.dropna(subset="ratio")
        figure = figures.overview(known, "ratio", algorithms, BIASED_ABOVE)
        blocks.append(draw(first.name, figure, "The bias ratio of each algorithm."))
    if findings.ranking is None or not len(findings.ranking.shared):
        return blocks
    ranking = findings.ranking
    if len(ranking.order) > 1:
        blocks.append(_verdict_figure(ranking, draw))
    per_variable, shares = targets_reached(results)
    shares = {name: shares[name] for name in ranking.order if name in shares}
    if shares:
        caption = (
            "The share of 51 targets for the gap, from 100 down to 1e-8, that the runs have "
            "reached, over all problems with a best known value."
        )
        blocks.append(
            draw("targets", suite_figures.targets(per_variable, shares, algorithms), caption)
        )
    if len(ranking.order) > 1:
        question = "Would the order hold on other problems like these?"
        blocks.append(folded(question, [_nemenyi_figure(ranking, draw)]))
    return blocks


def _mean_ranks(ranking: Ranking) -> dict[str, float]:
    return dict(zip(ranking.order, ranking.table["mean_rank"], strict=True))


def _verdict_figure(ranking: Ranking, draw: Draw) -> Block:
    groups = suite_figures.groups_of(ranking.order, ranking.overall.differ)
    caption = (
        "Mean ranks on these problems; lower is better. A bar joins the algorithm at its left end "
        "with those, at its dots, that the test behind the verdict does not tell from it."
    )
    return draw("verdict", suite_figures.rank_diagram(_mean_ranks(ranking), groups), caption)


def _nemenyi_figure(ranking: Ranking, draw: Draw) -> Block:
    ranks = _mean_ranks(ranking)
    difference = critical_difference(len(ranks), len(ranking.shared))
    # Without the verdict's test, seeds that all problems share could pass for a difference.
    groups = suite_figures.groups_of(
        ranking.order,
        lambda a, b: ranks[b] - ranks[a] > difference and ranking.overall.differ(a, b),
    )
    caption = (
        "The same mean ranks, for another question than the verdict's: whether the order would "
        "hold on other problems like these. A bar joins algorithms that lie closer than the "
        "critical difference (CD) of Nemenyi's test, or that do not differ even on these problems. "
        "Each problem counts once, however many runs it has, so this takes many problems to "
        "show a difference."
    )
    return draw("ranks", suite_figures.rank_diagram(ranks, groups, difference), caption)


def _problem(number: int, case: Case, results: Results, tables: list[Table], draw: Draw) -> Block:
    algorithms, stem = list(results.algorithms), f"{number}_{case.problem}"
    *tables, designs = tables
    own = []
    for table in tables:
        rows = table.frame[table.frame["problem"] == case.problem]
        own.append(replace(table, frame=rows, note="", hidden=("problem",)))
    summary, *tests = own
    blocks = []
    if case.yardstick.best_known is not None:
        blocks.append(text(f"Best known value: {case.yardstick.best_known:.12g}"))
    blocks.append(grid(summary))
    blocks.append(_course(stem, case, results, draw))
    caption = "The feasible final results: their range, their quartiles and their median."
    blocks.append(draw(f"{stem}_boxes", figures.box_plot(case, algorithms), caption))
    blocks += [
        folded(table.title, [grid(table)]) for table in (designs, *tests) if len(table.frame)
    ]
    return folded(case.problem, blocks)


def _course(stem: str, case: Case, results: Results, draw: Draw) -> Block:
    """Return the convergence or, for several objectives, the fronts."""
    algorithms = list(results.algorithms)
    if results.has_fronts:
        figure = figures.fronts(case, algorithms, results.problems[case.problem]["objectives"])
        return draw(f"{stem}_fronts", figure, "The front of each algorithm's median run.")
    caption = "The median of the runs, in a band from the lower to the upper quartile."
    return draw(f"{stem}_convergence", figures.convergence(case, algorithms), caption)
