"""The file `study.sqlite`: a study's settings, its plan and every finished run."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from meta_ext.study.errors import StudyError
from meta_ext.study.records import CODE, Entry, Outcome, Task

FILE_NAME = "study.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"MEXT", "big")
_MAGIC = b"SQLite format 3\0"
# Columns marked JSON may hold NaN and Infinity, as Python's json module writes them.
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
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
    PRIMARY KEY (algorithm, problem, run)
);
"""


@contextmanager
def open_store(folder: Path, create: bool = False) -> Iterator["Store"]:
    """Open a folder's store. A file that is newer, damaged or no study is refused, untouched."""
    path = folder / FILE_NAME
    if not path.exists():
        if not create:
            raise StudyError(f"There is no {FILE_NAME} in {str(folder)!r}: give a study's folder.")
        # Built aside, so that a kill cannot leave half a file behind.
        draft = path.with_suffix(".new")
        draft.unlink(missing_ok=True)
        with closing(sqlite3.connect(draft)) as connection:
            connection.executescript(f"PRAGMA journal_mode = OFF; {_SCHEMA}")
        draft.replace(path)
    _check_header(path)
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise sqlite3.DatabaseError(verdict)
            yield Store(connection, folder)
    except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
        raise StudyError(
            f"{path} is damaged or cannot be written ({error}). It was left as it is."
        ) from error


def count_failures(folder: Path) -> int:
    """Return how many of a study's runs ended in an error."""
    with closing(sqlite3.connect(folder / FILE_NAME, timeout=60)) as connection:
        return connection.execute("SELECT count(error) FROM runs").fetchone()[0]


def _check_header(path: Path) -> None:
    with path.open("rb") as file:
        header = file.read(100)
    version, application = (int.from_bytes(header[at : at + 4], "big") for at in (60, 68))
    if not header.startswith(_MAGIC) or application != _APPLICATION_ID or version < 1:
        raise StudyError(f"{path} is damaged or is no meta-ext study. It was left as it is.")
    if version > FORMAT_VERSION:
        raise StudyError(
            f"{path} has the newer format version {version}, and this meta-ext reads up to "
            f"{FORMAT_VERSION}: upgrade meta-ext. The file was left as it is."
        )


def _to_json(value: Any) -> str:
    # The options of a Choice may be any objects.
    return json.dumps(value, default=lambda thing: getattr(thing, "tolist", thing.__repr__)())


class Store:
    """An open store. Each change is one transaction."""

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._db = connection
        self.folder = folder

    def settings(self) -> dict[str, Any]:
        """Return the settings that all runs share; nothing for a new store."""
        return {name: json.loads(text) for name, text in self._db.execute("SELECT * FROM settings")}

    def entries(self, role: str) -> dict[str, dict[str, Any]]:
        """Return the facts and the typed name of each "algorithm" or "problem", by label."""
        query = "SELECT label, typed, facts FROM entries WHERE role = ? ORDER BY rowid"
        rows = self._db.execute(query, (role,))
        return {label: json.loads(facts) | {"typed": typed} for label, typed, facts in rows}

    def plan(self) -> dict[tuple[str, str], int]:
        """Return the number of runs wanted, by algorithm and problem."""
        return {(a, p): runs for a, p, runs in self._db.execute("SELECT * FROM plan")}

    def finished(self) -> set[tuple[str, str, int]]:
        """Return the algorithm, problem and number of each run that needs no further try."""
        return set(self._db.execute("SELECT algorithm, problem, run FROM runs WHERE error IS NULL"))

    def runs(self) -> Iterator[dict[str, Any]]:
        """Yield every stored run."""
        cursor = self._db.execute("SELECT * FROM runs")
        names = [column[0] for column in cursor.description]
        for row in cursor:
            run = dict(zip(names, row, strict=True))
            yield run | {
                name: json.loads(run[name]) for name in ("x", "g", "h", "trace", "versions")
            }

    def extend(
        self, settings: Mapping[str, Any], cells: Sequence[tuple[Entry, Entry]], runs: int
    ) -> None:
        """Add to the plan, or refuse what would not be comparable with the stored runs."""
        entries = {("algorithm", a.label): a for a, _ in cells}
        entries |= {("problem", p.label): p for _, p in cells}
        stored = self.settings()
        self._refuse_differences("the study", stored, settings if stored else {})
        for (role, _), entry in entries.items():
            self._check_entry(role, entry)
        with self._db:
            self._db.executemany(
                "INSERT OR IGNORE INTO settings VALUES (?, ?)",
                [(name, _to_json(value)) for name, value in settings.items()],
            )
            self._db.executemany(
                "INSERT INTO entries VALUES (?, ?, ?, ?, ?) ON CONFLICT (role, label) DO UPDATE "
                "SET typed = excluded.typed, identity = excluded.identity, facts = excluded.facts",
                [
                    (*key, e.typed, _to_json(e.identity), _to_json(e.facts))
                    for key, e in entries.items()
                ],
            )
            self._db.executemany(
                "INSERT INTO plan VALUES (?, ?, ?) ON CONFLICT (algorithm, problem) DO UPDATE "
                "SET runs = max(runs, excluded.runs)",
                [(algorithm.label, problem.label, runs) for algorithm, problem in cells],
            )

    def add(self, task: Task, outcome: Outcome) -> None:
        """Store a run, in place of an earlier try that failed."""
        best, options = outcome.best, task.algorithm.facts.get("options", task.algorithm.identity)
        # An error's text is the user's, and may hold what is not valid Unicode.
        error = outcome.error and outcome.error.encode(errors="backslashreplace").decode()
        row = [task.algorithm.label, task.problem.label, task.number, task.seed]
        row += [best.get("f"), best.get("cv"), outcome.n_eval, outcome.seconds, error]
        row += map(_to_json, [*map(best.get, "xgh"), outcome.trace, options, outcome.versions])
        with self._db:
            self._db.execute(
                f"INSERT OR REPLACE INTO runs VALUES ({', '.join('?' * len(row))})", row
            )

    def _check_entry(self, role: str, entry: Entry) -> None:
        query = "SELECT identity FROM entries WHERE role = ? AND label = ?"
        stored = self._db.execute(query, (role, entry.label)).fetchone()
        query = f"SELECT count(*), count(error) FROM runs WHERE {role} = ?"
        n_runs, n_failed = self._db.execute(query, (entry.label,)).fetchone()
        if stored is None or n_runs == n_failed:
            return
        old, new = json.loads(stored[0]), entry.identity
        if n_failed:
            # Failed runs can only be tried again if their code may be mended.
            old, new = (
                {k: v for k, v in d.items() if k.split(".")[-1] != CODE} for d in (old, new)
            )
        self._refuse_differences(f"the {role} {entry.label!r}", old, new)

    def _refuse_differences(
        self, subject: str, old: Mapping[str, Any], new: Mapping[str, Any]
    ) -> None:
        differences = [
            f"{name} is {old.get(name, 'not set')} there and {new.get(name, 'not set')} here"
            for name in {**old, **new}
            if old.get(name) != new.get(name)
        ]
        if differences:
            raise StudyError(
                f"{str(self.folder)!r} holds other settings for {subject}: "
                f"{'; '.join(differences[:4])}. Use the stored settings, or another folder (--out)."
            )
