"""The file `evaluations.sqlite`: a problem's identity, the calls of `solve`, every evaluation."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from meta_ext.database import Format, open_database, storable, to_json, version_of
from meta_ext.simulators.places import PlaceCounts
from meta_ext.simulators.variables import Design

LOG_FILE = Format(
    "evaluations.sqlite",
    "log of evaluations",
    b"MEXE",
    2,
    """
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT /* JSON */);
CREATE TABLE evaluations (
    number INTEGER PRIMARY KEY, design TEXT /* JSON */, outputs TEXT /* JSON */, error TEXT,
    seconds REAL
);
""",
)


class Evaluation(NamedTuple):
    """One evaluation of `solve`. One that failed has an `error` and no `outputs`."""

    #: One number for each variable: its value, or the index of its option.
    design: Design
    outputs: dict[str, Any] | None
    error: str | None
    seconds: float
    #: Whether its error says that the run must end. Such an evaluation is never logged.
    ends_run: bool = False
    #: Warnings about how the outputs came about. The log keeps each once.
    doubts: tuple[str, ...] = ()
    #: Which copy of a function in another process has made it, if any. The log does not keep it.
    worker: int = 0
    #: Nor the checksums of the generators from which that copy has drawn only at its start.
    fixed_draws: tuple[int, ...] = ()
    #: Nor in how many places a program has given its outputs.
    places: PlaceCounts | None = None
    #: Nor the class of its error.
    kind: type | None = None


class Plan(NamedTuple):
    """What decides the course of a search, besides its seed, its allowances and its results."""

    #: Its name and its edition.
    algorithm: str
    options: dict[str, Any]
    start: list[float] | None
    noisy: bool
    #: How many calls before it have found no design that works.
    attempt: int = 0


class Allowance(NamedTuple):
    """The budget and the workers that a search has, from some evaluation on."""

    #: The evaluations that were in the log when it was given.
    since: int
    evals: int
    workers: int


class SegmentRecord(NamedTuple):
    """All that it takes to build a segment's search again."""

    plan: Plan
    seed: int
    #: The first is that with which it began.
    allowances: list[Allowance]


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
        return tuple(stored) if stored and self.portrait is None else None

    @property
    def portrait(self) -> dict[str, Any] | None:
        """The last call's problem without its model. The first format has none."""
        return self._setting("portrait")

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
        n_kills = (n_kills if at == n_logged else 0) + 1 if self._setting("running") else 0
        self._store(kills=(n_logged, n_kills), running=False)
        return n_kills

    def evaluations(self) -> list[Evaluation]:
        """Return all evaluations, in the order in which they ended."""
        query = "SELECT design, outputs, error, seconds FROM evaluations ORDER BY number"
        return [
            Evaluation(tuple(json.loads(design)), json.loads(outputs), error, seconds)
            for design, outputs, error, seconds in self._db.execute(query)
        ]

    def begin(self, identity: Any, afresh: bool) -> None:
        """Get ready to add a problem's evaluations; if `afresh`, in place of those there are."""
        # A log written ahead needs one flush for each evaluation, where a journal needs four.
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        if version_of(self._db) == 1:
            self._migrate()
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
        """The warnings that its evaluations have brought."""
        return self._setting("doubts") or []

    def note_doubts(self, doubts: Sequence[str]) -> None:
        """Store those warnings."""
        self._store(doubts=doubts)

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

    def rewrite_outputs(self, evaluations: Sequence[Evaluation]) -> None:
        """Store other outputs and errors for all evaluations."""
        pairs = zip(evaluations, self._numbers(), strict=True)
        with self._db:
            rows = [
                (json.dumps(evaluation.outputs), evaluation.error, number)
                for evaluation, (number,) in pairs
            ]
            self._db.executemany(
                "UPDATE evaluations SET outputs = ?, error = ? WHERE number = ?", rows
            )

    def begin_segment(self, record: SegmentRecord) -> None:
        """Store which search makes the next evaluations."""
        self._store(segment=record._asdict() | {"plan": record.plan._asdict()}, running=True)

    def end_segment(self) -> None:
        """Store that the search has ended in an orderly way."""
        self._store(running=False)

    def note_call(self, portrait: dict[str, Any]) -> None:
        """Store the problem of a call that begins."""
        self._store(portrait=portrait, ending=None)

    def note_answer(self, best: dict[str, Any], ending: dict[str, Any]) -> None:
        """Store the answer of a call, and what its report says."""
        self._store(best=best, ending=ending)

    def note_repeated_design(self, design: Design | None, goals: dict[str, str]) -> None:
        """Store which design a search has chosen by its mean, if any, and for which goals."""
        self._store(answer=design, goals=goals)

    def add(self, evaluation: Evaluation, best: dict[str, Any] | None) -> None:
        """Store one evaluation; and its variables by name, if it is the best so far."""
        design, outputs, error, seconds, *_ = evaluation
        with self._db:
            row = (json.dumps(design), json.dumps(outputs), storable(error), seconds)
            self._db.execute("INSERT INTO evaluations VALUES (NULL, ?, ?, ?, ?)", row)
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
