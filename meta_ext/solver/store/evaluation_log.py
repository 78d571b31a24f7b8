"""The file `evaluations.sqlite`: a problem's identity, the calls of `solve`, every evaluation."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from meta_ext.database import Format, open_database, storable, to_json, version_of
from meta_ext.simulators.outputs import outputs_of
from meta_ext.simulators.places import PlaceCounts
from meta_ext.simulators.variables import Design
from meta_ext.solver.records import Allowance, Evaluation, Failure, Plan, SegmentRecord

LOG_FILE = Format(
    "evaluations.sqlite",
    "log of evaluations",
    b"MEXE",
    3,
    """
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT /* JSON */);
CREATE TABLE evaluations (
    number INTEGER PRIMARY KEY, design TEXT /* JSON */, outputs TEXT /* JSON */, error TEXT,
    seconds REAL, kind TEXT
);
""",
)


#: The earlier formats have no kinds of failure, but only their words.
_KIND_FROM_WORDS = (
    "CASE WHEN error LIKE 'The process crashed%' THEN 'crash' WHEN error NOTNULL THEN 'error' END"
)


@contextmanager
def open_log(folder: Path, create: bool = False) -> Iterator["EvaluationLog"]:
    """Open a folder's log."""
    with open_database(folder, LOG_FILE, create) as connection:
        try:
            yield EvaluationLog(connection)
        finally:
            # At rest it is one file, which can be copied and read from a read-only place.
            with suppress(sqlite3.OperationalError):
                connection.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE")


class EvaluationLog:
    """An open log. What has been added is on the disk, also after a power cut."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    @property
    def identity(self) -> Any:
        """What tells the problem of these evaluations from another."""
        return self._setting("identity")

    @property
    def best(self) -> dict[str, Any] | None:
        """The best design's variables by name."""
        return self._setting("best")

    def repeated_design(self, goals: dict[str, str]) -> Design | None:
        """Under noise, return the design that a call with these goals has chosen by its mean."""
        stored, then = self._setting("answer"), self._setting("goals") or {}
        # The first format has them among other things.
        then = {name: text for name, text in then.items() if name in goals or "limit on" in name}
        return tuple(stored) if stored and then == goals else None

    @property
    def last_repeated_design(self) -> Design | None:
        """That design whatever the goals, if no later call has begun."""
        stored = self._setting("answer")
        return tuple(stored) if stored and not self.problem else None

    @property
    def problem(self) -> dict[str, Any]:
        """The last call's problem without its model. The first format has none."""
        return self._setting("portrait") or {}

    @property
    def was_noisy(self) -> bool:
        """Whether the last call took its evaluations for noisy."""
        segment = self.last_segment
        has_any = self._db.execute("SELECT 1 FROM evaluations WHERE error ISNULL").fetchone()
        first_format = (self._setting("stretch") or {}).get("plan", {}).get("noisy", False)
        return bool(has_any) and self.problem.get(
            "noisy", segment.plan.noisy if segment else first_format
        )

    @property
    def was_killed(self) -> bool:
        """Whether the last call has not ended in an orderly way."""
        return bool(self._setting("running"))

    @property
    def confirmation(self) -> tuple[Any, str]:
        """Which answer was last evaluated again, and what then spoke against it."""
        return self._setting("confirmation") or (None, "")

    def note_confirmation(self, answer: Any, doubt: str) -> None:
        """Store both."""
        self._store(confirmation=(answer, doubt))

    @property
    def ending(self) -> dict[str, Any] | None:
        """What the last call's report said, if it came to one."""
        return self._setting("ending")

    @property
    def last_segment(self) -> SegmentRecord | None:
        """The search that made the last evaluations."""
        stored = self._setting("segment")
        if stored is None:
            return None
        allowances = [Allowance(*each) for each in stored["allowances"]]
        return SegmentRecord(Plan(**stored["plan"]), stored["seed"], allowances)

    @property
    def n_attempts(self) -> int:
        """How many calls have found no design that works."""
        return self._setting("attempts") or 0

    def note_kill(self, n_logged: int) -> int:
        """Store whether the last call was killed, and return how many were at this very count."""
        at, n_kills = self._setting("kills") or (None, 0)
        n_kills = (n_kills if at == n_logged else 0) + 1 if self.was_killed else 0
        self._store(kills=(n_logged, n_kills), running=False)
        return n_kills

    def evaluations(self) -> list[Evaluation]:
        """Return all evaluations, in the order in which they ended."""
        column = "kind" if version_of(self._db) >= 3 else _KIND_FROM_WORDS
        query = f"SELECT design, outputs, error, seconds, {column} FROM evaluations ORDER BY number"
        return [
            Evaluation(
                tuple(json.loads(design)),
                None if error is not None else outputs_of(json.loads(outputs)),
                error,
                seconds,
                kind and Failure(kind),
            )
            for design, outputs, error, seconds, kind in self._db.execute(query)
        ]

    def begin(self, identity: Any, afresh: bool) -> None:
        """Get ready to add a problem's evaluations; if `afresh`, in place of those there are."""
        # A log written ahead needs one flush for each evaluation, where a journal needs four.
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        if version_of(self._db) == 1:
            self._migrate()
        if version_of(self._db) == 2:
            self._db.executescript(
                "BEGIN; ALTER TABLE evaluations ADD kind TEXT; "
                f"UPDATE evaluations SET kind = {_KIND_FROM_WORDS}; PRAGMA user_version = 3; COMMIT"
            )
        if afresh:
            self._db.executescript(
                "BEGIN; DELETE FROM evaluations; "
                "DELETE FROM settings WHERE name IN ('best', 'answer', 'doubts', 'places'); COMMIT"
            )
        self._store(identity=identity)

    def _migrate(self) -> None:
        """Turn format 1, in which a search had a single allowance, into format 2."""
        self._store(goals=self.identity)
        if (old := self._setting("stretch")) is not None:
            plan = old["plan"]
            allowance = Allowance(old["first"], plan.pop("evals"), plan.pop("workers") or 1)
            self._store(segment={"plan": plan, "seed": old["seed"], "allowances": [allowance]})
        self._db.executescript(
            "BEGIN; DELETE FROM settings WHERE name = 'stretch'; PRAGMA user_version = 2; COMMIT"
        )

    def note_attempts(self, n_attempts: int) -> None:
        """Store how many calls have found no design that works."""
        self._store(attempts=n_attempts)

    @property
    def doubts(self) -> list[str]:
        """The warnings with which an earlier release stored its evaluations."""
        return self._setting("doubts") or []

    def vouch(self, is_edited: bool) -> None:
        """Drop those, as the user trusts the evaluations; after an edit, also their places."""
        self._store(doubts=[], places={} if is_edited else self.places)

    @property
    def places(self) -> PlaceCounts:
        """In how many places the stored evaluations have given their outputs."""
        return self._setting("places") or {}

    def note_places(self, places: PlaceCounts) -> None:
        """Store those counts."""
        self._store(places=places)

    def remove(self, indices: Iterable[int]) -> None:
        """Take out the evaluations at these places in `evaluations`."""
        numbers = self._numbers()
        with self._db:
            rows = [numbers[index] for index in indices]
            self._db.executemany("DELETE FROM evaluations WHERE number = ?", rows)

    def replace(self, by_index: Mapping[int, Evaluation]) -> None:
        """Store other evaluations at these places."""
        numbers = self._numbers()
        with self._db:
            rows = ((*numbers[index], *_row(each)) for index, each in by_index.items())
            self._db.executemany("REPLACE INTO evaluations VALUES (?, ?, ?, ?, ?, ?)", rows)

    def begin_segment(self, record: SegmentRecord) -> None:
        """Store which search makes the next evaluations."""
        self._store(segment=record._asdict() | {"plan": record.plan._asdict()}, running=True)

    def end_segment(self) -> None:
        """Store that the search has ended in an orderly way."""
        self._store(running=False)

    def note_call(self, problem: dict[str, Any]) -> None:
        """Store the problem of a call that begins."""
        self._store(portrait=problem, ending=None)

    def note_answer(self, best: dict[str, Any], ending: dict[str, Any]) -> None:
        """Store the answer of a call, and what its report says."""
        self._store(best=best, ending=ending)

    def note_repeated_design(self, design: Design | None, goals: dict[str, str]) -> None:
        """Store which design a search has chosen by its mean, if any, and for which goals."""
        self._store(answer=design, goals=goals)

    def add(self, evaluation: Evaluation, best: dict[str, Any] | None) -> None:
        """Store one evaluation; and its variables by name, if it is the best so far."""
        with self._db:
            self._db.execute(
                "INSERT INTO evaluations VALUES (NULL, ?, ?, ?, ?, ?)", _row(evaluation)
            )
            if best is not None:
                self._db.execute(
                    "INSERT OR REPLACE INTO settings VALUES ('best', ?)", [to_json(best)]
                )

    def _numbers(self) -> list[tuple[int]]:
        return self._db.execute("SELECT number FROM evaluations ORDER BY number").fetchall()

    def _setting(self, name: str) -> Any:
        row = self._db.execute("SELECT value FROM settings WHERE name = ?", (name,)).fetchone()
        return None if row is None else json.loads(row[0])

    def _store(self, **settings: Any) -> None:
        with self._db:
            rows = [(name, to_json(value)) for name, value in settings.items()]
            self._db.executemany("INSERT OR REPLACE INTO settings VALUES (?, ?)", rows)


def _row(evaluation: Evaluation) -> tuple[Any, ...]:
    design, outputs, error, seconds, kind, _ = evaluation
    return json.dumps(design), to_json(outputs), storable(error), seconds, kind and kind.value
