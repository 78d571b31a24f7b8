"""What a reader must know before trusting a verdict, and what else the runs had to say."""

import numpy as np
import pandas as pd

from meta_ext.display.table import Table
from meta_ext.display.text import in_words, one_line
from meta_ext.study.analysis.statistics import scored
from meta_ext.study.analysis.stored_runs import Results
from meta_ext.study.records import MET_FAILURES

_MOST_WARNINGS = 20
_MUCH_UNUSED = 0.1
_FATE_OF_FAILURES = {
    "compare": "rank last",
    "bias": "their algorithms get no verdict",
    "reproduce": "their rows get no verdict",
}


def failure_sentence(results: Results) -> str:
    """Return how many runs have failed, and what became of them."""
    fate = _FATE_OF_FAILURES[results.settings["command"]]
    return f"{len(results.failed):,} of {len(results.runs):,} runs failed, and {fate}."


def caveats_of(results: Results) -> list[str]:
    """Return one sentence or two for each reason to doubt the results."""
    caveats, planned = [], sum(results.plan.values())
    if len(results.failed):
        caveats.append(f"{failure_sentence(results)} The same command retries the failed runs.")
    if len(results.runs) < planned:
        caveats.append(f"The study is unfinished: {len(results.runs)} of {planned} runs made.")
    if results.n_outdated:
        caveats.append(
            f"{results.n_outdated} older runs are left out, as a redo was stopped before it made "
            "them again. Give that command once more."
        )
    partial = [
        case.problem for case in results.cases if len(case.samples) < len(results.contenders)
    ]
    if partial and results.settings["command"] == "compare":
        caveats.append(
            f"The ranking leaves out {in_words(partial)}, which not all algorithms have run."
        )
    mixed = [package for package, numbers in results.versions.items() if len(numbers) > 1]
    if mixed:
        caveats.append(f"The runs were made with different versions of {in_words(mixed)}.")
    caveats += unused_budgets(results)
    return [*caveats, *_mixed_editions(results), *_beaten_values(results), *_causes(results)]


def _mixed_editions(results: Results) -> list[str]:
    runs = results.finished.assign(edition=results.finished["edition"].fillna("1"))
    mixed = []
    for label, own in runs.groupby("algorithm", sort=False):
        # What follows a plus sign is the set-up, which may differ between problems.
        numbers = {edition.partition("+")[0] for edition in own["edition"]}
        setups = own["edition"].str.removesuffix(f"+{MET_FAILURES}")
        differ_on_a_problem = setups.groupby(own["problem"]).nunique().max() > 1
        if len(numbers) > 1 or differ_on_a_problem or _failures_were_given_otherwise(own):
            mixed.append(label)
    if not mixed:
        return []
    return [
        f"The runs of {in_words(mixed, len(mixed))} mix two editions of the algorithm or its "
        "set-up, and are not comparable. Make the older ones again with --redo LABEL."
    ]


def _failures_were_given_otherwise(runs: pd.DataFrame) -> bool:
    """Return whether a rival met failures on a problem that it also ran in an earlier set-up."""
    is_old = np.array(["failures" not in notes for notes in runs["notes"]])
    is_new = runs["edition"].str.endswith(f"+{MET_FAILURES}")
    return not set(runs["problem"][is_old]).isdisjoint(runs["problem"][is_new])


def unused_budgets(results: Results) -> list[str]:
    """Return a sentence on the runs that have left much of their budget, if there are any."""
    runs = results.finished
    unused = np.array([notes.get("unused", 0) for notes in runs["notes"]])
    shares = unused / (unused + runs["n_eval"])
    names = runs["algorithm"][shares > _MUCH_UNUSED].unique().tolist()
    if not names:
        return []
    return [
        f"Runs of {in_words(names, len(names))} left up to {shares.max():.0%} of their budget "
        "unused, as a restart could do nothing with the rest."
    ]


def _beaten_values(results: Results) -> list[str]:
    found = []
    for problem, yardstick, runs, _ in results.cases:
        values = scored(runs)
        if yardstick.best_known is not None and yardstick.gap(values.min()) < -yardstick.floor:
            found.append(
                f"On {problem}, {runs['algorithm'].iloc[values.argmin()]} beats the best known "
                f"value: {values.min():.12g} against {yardstick.best_known:.12g}."
            )
    return found


def _causes(results: Results) -> list[str]:
    found = []
    for problem, _, runs, _ in results.cases:
        causes = {notes.get("cause") for notes in runs["notes"]} - {None}
        if causes and not runs["feasible"].any():
            found.append(f"Nothing is feasible on {problem}, because {min(causes)}.")
    return found


def notes_of(results: Results) -> list[str]:
    """Return each warning of the runs once, and what an older study lacks."""
    heard: dict[str, dict[str, None]] = {}
    for algorithm, notes in zip(results.runs["algorithm"], results.runs["notes"], strict=True):
        for warning in notes.get("warnings", ()):
            heard.setdefault(one_line(warning), {})[algorithm] = None
    found = [f"In runs of {in_words(list(who))}: {warning}" for warning, who in heard.items()]
    del found[_MOST_WARNINGS:]
    n_old = int(results.finished["edition"].isna().sum())
    if n_old:
        found.append(
            f"{n_old} runs are from format 1. They lack their set-up and warnings, and their "
            "traces may show a target as reached up to 5 % of the evaluations late."
        )
    return found


def setups(results: Results) -> Table:
    """Return how each algorithm was given the box and the constraints."""
    rows = []
    for algorithm, runs in results.finished.groupby("algorithm", sort=False):
        phrases = [notes.get("setup", "not recorded") for notes in runs["notes"]]
        parts = dict.fromkeys(
            part for phrase in dict.fromkeys(phrases) for part in phrase.split("; ")
        )
        rows.append((algorithm, "; ".join(parts)))
    note = "How each algorithm was given the box, any constraints, and any failed evaluations."
    return Table("setup", "Set-up", pd.DataFrame(rows, columns=["algorithm", "given"]), note)


def failures(results: Results) -> Table:
    """Return how many runs failed with each error."""
    errors = results.failed.assign(error=results.failed["error"].map(one_line))
    counts = errors.groupby(["problem", "algorithm", "error"], sort=False).size()
    frame = counts.reset_index(name="runs")
    note = "The tracebacks are in runs.csv."
    return Table("failures", "Failed runs", frame, note, brief=tuple(frame.columns))
