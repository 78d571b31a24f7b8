"""A store's contents in memory, in the order of the plan."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from meta_ext.core.fronts import front_of, hypervolume
from meta_ext.problems.catalogue import ALL_DESIGNS
from meta_ext.study.records import OUTDATED
from meta_ext.study.storage.study_file import Store

#: The columns of the table of runs that users get.
RUN_COLUMNS = ["run", "algorithm", "problem", "seed", "f", "cv", "feasible", "n_eval", "x", "error"]
#: A run succeeds when its gap is at most this, unless the study has its own tolerance.
DEFAULT_TOLERANCE = 1e-4
#: Results that differ by less than this gap are tied, so that rounding wins no test.
TIED_GAP = 1e-8
#: pymoo's engineering designs, as a study of format 1 names them.
_PYMOO_DESIGNS = ("cantilevered_beam", "pymoo:pressure_vessel")
#: The row of a failed run may still hold the outdated result that it was to replace.
_NO_RESULT = dict.fromkeys(("f", "cv", "x", "g", "h")) | {"n_eval": 0, "trace": ()}


class Yardstick(NamedTuple):
    """How the results on one problem are judged."""

    best_known: float | None
    #: An error of this size is a gap of one: the best known value of a design, and else one.
    scale: float
    tolerance: float
    #: A result is shown times this. It is -1 for a hypervolume, which is ranked by its negative.
    sign: int = 1

    def gap(self, f: Any) -> Any:
        """Return the excess over the best known value: relative for a design, else absolute."""
        return (f - self.best_known) / self.scale

    @property
    def floor(self) -> float:
        """The smallest gap that counts as a difference."""
        return min(TIED_GAP, self.tolerance)


class Case(NamedTuple):
    """One problem with its runs. A failed run has NaN values, and so ranks last."""

    problem: str
    yardstick: Yardstick
    runs: pd.DataFrame
    #: The same runs, by algorithm.
    samples: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Results:
    """Everything that a report is made from."""

    settings: dict[str, Any]
    algorithms: dict[str, dict[str, Any]]
    problems: dict[str, dict[str, Any]]
    plan: dict[tuple[str, str], int]
    #: All runs, the failed ones too.
    runs: pd.DataFrame
    versions: dict[str, list[str]]
    #: The runs that wait to be made again. They are not among `runs`, as their code may differ.
    n_outdated: int = 0

    @classmethod
    def read(cls, store: Store, **view: Any) -> "Results":
        """Read a store, which may be unfinished. `view` replaces its tolerance or reference."""
        rows: list[dict[str, Any]] = []
        versions: dict[str, set[str]] = {}
        n_outdated = 0
        for run in store.runs():
            if run["edition"] == OUTDATED:
                if run["error"] is None:
                    n_outdated += 1
                    continue
                run |= _NO_RESULT | {"notes": {}}
            for package, version in run.pop("versions").items():
                versions.setdefault(package, set()).add(version)
            rows.append(run | {"trace": np.array(run["trace"], dtype=float).reshape(-1, 3)})
        # After the runs: another command may be extending the study just now.
        algorithms, problems = store.entries("algorithm"), store.entries("problem")
        place = {label: index for index, label in enumerate(algorithms)}
        problem_place = {label: index for index, label in enumerate(problems)}
        rows.sort(
            key=lambda run: (problem_place[run["problem"]], place[run["algorithm"]], run["run"])
        )
        more = ["g", "h", "trace", "seconds", "edition", "notes"]
        runs = pd.DataFrame(rows, columns=[*RUN_COLUMNS, *more]).astype({"f": float, "cv": float})
        if any("objectives" in facts for facts in problems.values()):
            _score_fronts(runs)
        runs["feasible"] = (runs["cv"] == 0) & runs["f"].notna()
        used = {package: sorted(numbers) for package, numbers in versions.items()}
        settings = store.settings() | view
        return cls(settings, algorithms, problems, store.plan(), runs, used, n_outdated)

    @cached_property
    def finished(self) -> pd.DataFrame:
        """The runs that have a result."""
        return self.runs[self.runs["error"].isna()]

    @cached_property
    def failed(self) -> pd.DataFrame:
        """The runs that ended in an error."""
        return self.runs[self.runs["error"].notna()]

    @property
    def has_fronts(self) -> bool:
        """Whether the problems have several objectives."""
        return "front" in self.runs

    @property
    def tolerance(self) -> float:
        """The gap within which a run succeeds."""
        return self.settings.get("tolerance", DEFAULT_TOLERANCE)

    @cached_property
    def contenders(self) -> list[str]:
        """The algorithms that have made a run, in the order of the plan."""
        seen = set(self.runs["algorithm"])
        return [label for label in self.algorithms if label in seen]

    @property
    def reference(self) -> str | None:
        """The algorithm that the paper's table tests the others against."""
        return self.settings.get("reference") or next(iter(self.algorithms), None)

    @cached_property
    def cases(self) -> list[Case]:
        """Each problem on which a run has been made."""
        cases, ranked = [], self.runs
        if self.has_fronts:
            ranked = ranked.assign(f=-ranked["hypervolume"].where(ranked["f"].notna()))
        for problem, runs in ranked.groupby("problem", sort=False):
            # Through a list, as `dict` would take a GroupBy for a mapping.
            samples = dict(list(runs.groupby("algorithm", sort=False)))
            cases.append(Case(problem, self._yardstick(problem), runs, samples))
        return cases

    def _yardstick(self, problem: str) -> Yardstick:
        if self.has_fronts:
            # The best front that was seen is no optimum.
            return Yardstick(None, 1.0, self.tolerance, sign=-1)
        facts = self.problems[problem]
        # Format 1 did not say which problems are designs.
        relative = facts.get("relative", facts.get("name") in (*ALL_DESIGNS, *_PYMOO_DESIGNS))
        scale = abs(facts["best_known"] or 1.0) if relative else 1.0
        return Yardstick(facts["best_known"], scale, self.tolerance)


def _score_fronts(runs: pd.DataFrame) -> None:
    """Add each run's front and hypervolume, and make `f` its shortfall from the best run's.

    A problem has one scale: from the best to the worst values on the front of all its runs.
    """
    runs["front"] = pd.Series([notes.pop("front", []) for notes in runs["notes"]], dtype=object)
    runs["hypervolume"] = np.nan
    for _, own in runs[runs["error"].isna()].groupby("problem"):
        pooled = np.array([point for front in own["front"] for point in front])
        volumes = np.zeros(len(own))
        if len(pooled):
            pooled = pooled[front_of(pooled, np.zeros(len(pooled)))]
            low, span = pooled.min(axis=0), np.ptp(pooled, axis=0)
            span = np.where(span > 0, span, np.maximum(np.abs(low), 1))
            fronts = (np.reshape(front, (-1, len(low))) for front in own["front"])
            volumes = np.array([hypervolume((front - low) / span) for front in fronts])
        runs.loc[own.index, "hypervolume"] = volumes
        found = own["front"].map(len) > 0
        shortfalls = 1 - volumes / (volumes.max() or 1)
        runs.loc[own.index, "f"] = np.where(found | (own["cv"] > 0), shortfalls, np.nan)
