"""A study's method in one paragraph, and the command that repeats it."""

import shlex
from collections.abc import Collection
from typing import Any

from meta_ext.display.text import in_words
from meta_ext.study.analysis.caveats import failure_sentence, unused_budgets
from meta_ext.study.analysis.significance import ALPHA, MANY_PROBLEMS
from meta_ext.study.analysis.stored_runs import TIED_GAP, Results

_RESULT_OF_ONE_OBJECTIVE = (
    "A run's result is the best point that it evaluated: feasible points first, and the others "
    "by their violation."
)
_RESULT_OF_A_FRONT = (
    "A run's result is the hypervolume of the feasible points that it evaluated, with each "
    "objective scaled from 0 to 1 on the front of all runs, and the reference point at 1.1."
)
_UNITS = {
    "evals": "evaluations",
    "evals_per_var": "evaluations per variable",
    "generations": "generations",
}
#: The paragraph names up to this many problems, and this many algorithms or packages.
_MOST_PROBLEMS = 5
_MOST_NAMES = 50
#: By the start of a problem's name.
_SUITE_NOTES = {
    "bbob/": "The BBOB functions are those of the ioh package; unless an instance is named, "
    "the runs take the instances 1 to 15 in turn.",
    "cec20": "The CEC functions are those of the minionpy package, which follows the contest's "
    "C code.",
}


def runs_and_budget(results: Results) -> tuple[str, str]:
    """Return in words how many runs each pair has, and what each run may spend."""
    settings, counts = results.settings, sorted(set(results.plan.values()))
    runs = str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    return runs, next(
        f"{settings[key]:,} {unit}" for key, unit in _UNITS.items() if key in settings
    )


def method_paragraph(results: Results) -> str:
    """Return the budget, the runs, the seeds, the tests and the versions, ready to paste."""
    settings, (runs, budget) = results.settings, runs_and_budget(results)
    problems = list(results.problems)
    subject = in_words(problems, _MOST_PROBLEMS)
    if len(problems) > _MOST_PROBLEMS:
        subject = f"each of {len(problems)} problems"
    sentences = [
        f"We made {runs} independent runs of {in_words(list(results.algorithms), _MOST_NAMES)} "
        f"on {subject}, with a budget of {budget} a run."
    ]
    if settings["command"] == "compare" and len(results.plan) < (
        n_pairs := len(results.algorithms) * len(problems)
    ):
        sentences.append(
            f"Only {len(results.plan)} of the {n_pairs} pairs of an algorithm and a problem were "
            "run, and the tests over all problems took only those that every algorithm ran."
        )
    if len(results.runs) < (planned := sum(results.plan.values())):
        sentences.append(
            f"Only {len(results.runs):,} of those {planned:,} runs have been made yet."
        )
    if len(results.failed):
        counts = results.failed["algorithm"].value_counts(sort=False)
        whose = in_words([f"{n:,} of {name}" for name, n in counts.items()], _MOST_NAMES)
        sentences.append(f"{failure_sentence(results).removesuffix('.')}: {whose}.")
    for start, note in _SUITE_NOTES.items():
        if any(facts.get("name", "").startswith(start) for facts in results.problems.values()):
            sentences.append(note)
    sentences.append(
        f"Each run's seed was derived from its number and the study's seed, {settings['seed']}, "
        "and was the same for all algorithms and problems."
    )
    sentences.append(_RESULT_OF_A_FRONT if results.has_fronts else _RESULT_OF_ONE_OBJECTIVE)
    if "generations" not in settings:
        sentences.append(
            "An algorithm that stopped early was restarted with the rest of its budget."
        )
    sentences += unused_budgets(results)
    if settings["command"] == "compare":
        sentences.append(
            "On each problem, all pairs of algorithms were compared by two-sided Mann-Whitney "
            "(Wilcoxon rank-sum) tests, exact for small samples, with Holm's correction at the "
            f"level {ALPHA}; results within a gap of {min(TIED_GAP, results.tolerance):g} counted "
            f"as equal. The marks against {results.reference} were corrected over each problem's "
            "tests against it alone. "
            "Over all problems, each pair was compared by the same test on the runs' "
            "rank sums (O'Brien, 1984), again with Holm's correction: the runs with one seed "
            "counted as one observation, as far as they were made on every problem. For other "
            "problems like these, the medians' ranks were compared by Friedman's test, with a "
            f"p-value from permutations below {MANY_PROBLEMS} problems, and by "
            "Nemenyi's critical difference, which counted only where the rank sums differed too."
        )
    versions = [f"{package} {' and '.join(found)}" for package, found in results.versions.items()]
    if versions:
        sentences.append(f"We used {in_words(versions, _MOST_NAMES)}.")
    return " ".join(sentences)


def repeat_command(results: Results) -> str:
    """Return the command that makes the study again, or several if it was extended unevenly."""
    cells: dict[tuple[str, int], list[str]] = {}
    for (algorithm, problem), runs in results.plan.items():
        key = algorithm if results.settings["command"] == "compare" else ""
        cells.setdefault((key, runs), []).append(problem)
    groups: dict[tuple[int, tuple[str, ...]], list[str]] = {}
    for (algorithm, runs), problems in cells.items():
        own = tuple(problem for problem in results.problems if problem in problems)
        groups.setdefault((runs, own), []).append(algorithm)
    lines = [_command(results, *key, names) for key, names in groups.items()]
    entries = (*results.algorithms.items(), *results.problems.items())
    if objects := [label for label, facts in entries if not facts["typed"]]:
        lines.insert(0, f"# Python objects, which must be given so again: {', '.join(objects)}")
    return "\n".join(lines)


def _command(results: Results, runs: int, problems: tuple[str, ...], algorithms: list[str]) -> str:
    kind, settings = results.settings["command"], results.settings
    words: list[Any] = ["meta-ext", kind]
    if kind == "reproduce":
        words += dict.fromkeys(problem.partition("/")[0] for problem in problems)
    if kind == "bias":
        algorithms = [label for (label, _), own in results.plan.items() if own == runs]
    listed = {"-a": _typed(results.algorithms, algorithms)} if kind != "reproduce" else {}
    listed |= {"-p": _typed(results.problems, problems)} if kind == "compare" else {}
    for flag, names in listed.items():
        for typed in names:
            # A value that begins with a dash must be joined to its flag.
            words += [flag + typed] if typed.startswith("-") else [flag, typed]
    words += ["--runs", runs]
    for name in ("evals", "evals_per_var", "n_var", "seed", "tolerance"):
        if name in settings:
            words += ["--" + name.replace("_", "-"), settings[name]]
    if "reference" in settings and results.reference in algorithms:
        words.append(f"--reference={results.reference}")
    return shlex.join(map(str, words))


def _typed(entries: dict[str, dict[str, Any]], labels: Collection[str]) -> list[str]:
    """Return what to type for these labels: a whole suite by its name, the others one by one."""
    partial = {None} | {facts.get("suite") for k, facts in entries.items() if k not in labels}
    names = (
        facts["suite"] if facts.get("suite") not in partial else facts["typed"] or f"<{label}>"
        for label, facts in entries.items()
        if label in labels
    )
    return list(dict.fromkeys(names))
