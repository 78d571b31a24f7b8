"""The file `study.sqlite`: a study's settings, its plan and every finished run."""

import json
import sqlite3
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from meta_ext.database import (
    DIGEST,
    Format,
    differences,
    open_database,
    storable,
    to_json,
    version_of,
)
from meta_ext.errors import StudyError
from meta_ext.loading.entry import Entry
from meta_ext.simulators.programs.program_file import FORMER_DIGESTS
from meta_ext.study.records import OUTDATED, VIEW_SETTINGS, Outcome, Task

STUDY_FILE = Format(
    file_name="study.sqlite",
    kind="study",
    mark=b"MEXT",
    version=2,
    tables="""
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT /* JSON */);
CREATE TABLE entries (
    role TEXT, label TEXT, typed TEXT, identity TEXT /* JSON */, facts TEXT /* JSON */,
    PRIMARY KEY (role, label)
);
CREATE TABLE plan (algorithm TEXT, problem TEXT, runs INTEGER, PRIMARY KEY (algorithm, problem));
CREATE TABLE runs (
    algorithm TEXT, problem TEXT, run INTEGER, seed INTEGER, f REAL, cv REAL, n_eval INTEGER,
    seconds REAL, error TEXT, x TEXT /* JSON */, g TEXT /* JSON */, h TEXT /* JSON */,
    trace TEXT /* JSON */, options TEXT /* JSON */, versions TEXT /* JSON */,
    edition TEXT, notes TEXT /* JSON */,
    PRIMARY KEY (algorithm, problem, run)
);
""",
)
_FROM_FORMAT_1 = (
    "ALTER TABLE runs ADD COLUMN edition TEXT",
    "ALTER TABLE runs ADD COLUMN notes TEXT",
    "PRAGMA user_version = 2",
)
#: Options that our algorithms have gained, at the values that older entries stand for.
_LATER_OPTIONS = {"workers": "1", "noisy": "False", "expensive": "None"}


@contextmanager
def open_store(folder: Path, create: bool = False) -> Iterator["Store"]:
    """Open a folder's study. One of an older format is read as it is, and upgraded to extend it."""
    with open_database(folder, STUDY_FILE, create) as connection:
        yield Store(connection, folder)


class Store:
    """An open study. Each change is one transaction."""

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._db = connection
        self.folder = folder

    def settings(self) -> dict[str, Any]:
        """Return the settings that all runs share; nothing for a new store."""
        return {name: json.loads(text) for name, text in self._db.execute("SELECT * FROM settings")}

    def entries(self, role: str) -> dict[str, dict[str, Any]]:
        """Return the facts, name and typed name of each "algorithm" or "problem", by label."""
        query = "SELECT label, typed, facts, identity FROM entries WHERE role = ? ORDER BY rowid"
        return {
            label: json.loads(facts) | {"typed": typed, "name": _name_in(json.loads(identity))}
            for label, typed, facts, identity in self._db.execute(query, (role,))
        }

    def plan(self) -> dict[tuple[str, str], int]:
        """Return the number of runs wanted, by algorithm and problem."""
        return {(a, p): runs for a, p, runs in self._db.execute("SELECT * FROM plan")}

    def finished(self) -> set[tuple[str, str, int]]:
        """Return the algorithm, problem and number of each run that needs no further try."""
        query = "SELECT algorithm, problem, run FROM runs WHERE error IS NULL"
        if version_of(self._db) == 1:
            return set(self._db.execute(query))
        return set(self._db.execute(f"{query} AND edition IS NOT ?", (OUTDATED,)))

    def count_failures(self) -> int:
        """Return how many runs ended in an error."""
        return self._db.execute("SELECT count(error) FROM runs").fetchone()[0]

    def runs(self) -> Iterator[dict[str, Any]]:
        """Yield every stored run. One from format 1 has no `edition`, and empty `notes`."""
        cursor = self._db.execute("SELECT * FROM runs")
        names = [column[0] for column in cursor.description]
        for row in cursor:
            run: dict[str, Any] = {"edition": None} | dict(zip(names, row, strict=True))
            parsed = {name: json.loads(run[name]) for name in ("x", "g", "h", "trace", "versions")}
            yield run | parsed | {"notes": json.loads(run.get("notes") or "{}")}

    def extend(
        self,
        settings: Mapping[str, Any],
        cells: Sequence[tuple[Entry, Entry]],
        runs: int,
        redo: Collection[str] = (),
        change_in_behaviour: Callable[[str, Entry], str] | None = None,
    ) -> None:
        """Add to the plan, or refuse what would not be comparable with the stored runs.

        The runs under the labels in `redo` are marked as outdated. They stay until replaced.

        :param change_in_behaviour: Is asked about each role and entry with the user's own code.
        """
        entries = {("algorithm", a.label): a for a, _ in cells}
        entries |= {("problem", p.label): p for _, p in cells}
        stored = self.settings()
        if stored:
            difference = differences(_without_view(stored), _without_view(settings))
            self._refuse("the study", difference, "Use the stored settings")
        changes = {key: self._changes(key[0], entry) for key, entry in entries.items()}
        for (role, label), change in changes.items():
            if label not in redo:
                remedy = f"Use the stored settings, or make its runs again (--redo {label!r})"
                self._refuse(f"the {role} {label!r}", change, remedy)
        # The problems first, as an algorithm is repeated on one of them.
        for (role, label), entry in reversed(entries.items()):
            if change_in_behaviour and entry.is_own and label not in redo:
                remedy = (
                    f"Make its runs again (--redo {label!r}), say that they still hold "
                    "(--same-model)"
                )
                self._refuse(f"the {role} {label!r}", change_in_behaviour(role, entry), remedy)
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            if version_of(self._db) == 1:
                for statement in _FROM_FORMAT_1:
                    self._db.execute(statement)
            for (role, label), entry in entries.items():
                if label in redo:
                    self._outdate(role, entry, wholly=entry.is_own or bool(changes[role, label]))
            self._write_plan(settings, entries, cells, runs)

    def _write_plan(
        self,
        settings: Mapping[str, Any],
        entries: dict[tuple[str, str], Entry],
        cells: Sequence[tuple[Entry, Entry]],
        runs: int,
    ) -> None:
        self._db.executemany(
            "INSERT OR REPLACE INTO settings VALUES (?, ?)",
            [(name, to_json(value)) for name, value in settings.items()],
        )
        self._db.executemany(
            "INSERT INTO entries VALUES (?, ?, ?, ?, ?) ON CONFLICT (role, label) DO UPDATE "
            "SET typed = excluded.typed, identity = excluded.identity, facts = excluded.facts",
            [
                (role, label, entry.typed, to_json(entry.identity), to_json(entry.facts))
                for (role, label), entry in entries.items()
            ],
        )
        self._db.executemany(
            "INSERT INTO plan VALUES (?, ?, ?) ON CONFLICT (algorithm, problem) DO UPDATE "
            "SET runs = max(runs, excluded.runs)",
            [(algorithm.label, problem.label, runs) for algorithm, problem in cells],
        )

    def add(self, task: Task, outcome: Outcome) -> None:
        """Store a run, in place of an earlier try. A failure is noted beside an old result."""
        if outcome.error and self._noted_beside_result(task, outcome.error):
            return
        row = {
            "algorithm": task.algorithm.label,
            "problem": task.problem.label,
            "run": task.number,
            "seed": task.seed,
            "f": outcome.best.get("f"),
            "cv": outcome.best.get("cv"),
            "n_eval": outcome.n_eval,
            "seconds": outcome.seconds,
            "error": storable(outcome.error),
            "x": to_json(outcome.best.get("x")),
            "g": to_json(outcome.best.get("g")),
            "h": to_json(outcome.best.get("h")),
            "trace": to_json(outcome.trace),
            "options": to_json(task.algorithm.facts.get("options", task.algorithm.identity)),
            "versions": to_json(outcome.versions),
            "edition": outcome.edition,
            "notes": to_json(outcome.notes),
        }
        columns = ", ".join(row)
        placeholders = ", ".join(f":{column}" for column in row)
        with self._db:
            self._db.execute(
                f"INSERT OR REPLACE INTO runs ({columns}) VALUES ({placeholders})", row
            )

    def _noted_beside_result(self, task: Task, error: str) -> bool:
        update = (
            "UPDATE runs SET error = ? WHERE algorithm = ? AND problem = ? AND run = ? "
            "AND x != 'null'"
        )
        values = (storable(error), task.algorithm.label, task.problem.label, task.number)
        with self._db:
            return self._db.execute(update, values).rowcount > 0

    def _outdate(self, role: str, entry: Entry, wholly: bool) -> None:
        """Mark the runs of an earlier edition; or all, if there are none or the entry changed."""
        # Earlier failures say nothing of the new code, and are tried again in any case.
        self._db.execute(f"DELETE FROM runs WHERE {role} = ? AND x = 'null'", (entry.label,))
        mark = f"UPDATE runs SET edition = ?, error = NULL WHERE {role} = ?"
        if role == "algorithm" and not wholly:
            # The cast reads the number before any plus sign, and zero from the mark itself.
            earlier = f"{mark} AND (edition IS NULL OR CAST(edition AS INTEGER) != ?)"
            edition = entry.facts.get("edition", 1)
            n_marked = self._db.execute(earlier, (OUTDATED, entry.label, edition)).rowcount
            if n_marked:
                return
        self._db.execute(mark, (OUTDATED, entry.label))

    def _changes(self, role: str, entry: Entry) -> str:
        """Return how an entry differs from the stored one, in what makes runs incomparable."""
        query = "SELECT identity, facts FROM entries WHERE role = ? AND label = ?"
        stored = self._db.execute(query, (role, entry.label)).fetchone()
        query = f"SELECT count(*), count(error) FROM runs WHERE {role} = ?"
        n_runs, n_failed = self._db.execute(query, (entry.label,)).fetchone()
        if stored is None or n_runs == n_failed:
            return ""
        old, shape = json.loads(stored[0]), json.loads(stored[1]).get("shape")
        if entry.is_own and shape not in (None, entry.facts.get("shape")):
            return "its bounds, or the numbers of its variables or outputs, have changed"
        if entry.is_own and entry.typed is None:
            # The attributes of the user's own objects may be anything, such as counts of calls.
            return ""

        def counts(key: str, value: str) -> bool:
            last = key.rpartition(".")[2]
            if key not in old and _LATER_OPTIONS.get(last) == value:
                return False
            # Earlier releases stored digests of the user's code.
            return not (
                key.startswith(("best_known", FORMER_DIGESTS))
                or (key == "code" and DIGEST.fullmatch(value))
                or key.endswith(".code")
            )

        there = {key: value for key, value in old.items() if counts(key, value)}
        here = {key: value for key, value in entry.identity.items() if counts(key, value)}
        return differences(there, here)

    def _refuse(self, subject: str, difference: str, remedy: str) -> None:
        if difference:
            raise StudyError(
                f"{str(self.folder)!r} holds other settings for {subject}: {difference}. "
                f"{remedy}, or use another folder (--out)."
            )


def _without_view(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in VIEW_SETTINGS}


def _name_in(identity: dict[str, str]) -> str:
    """Return the name that an entry was given by; for one of our problems, also as an object."""
    return identity.get("name") or identity.get("_name", "").strip("'")
