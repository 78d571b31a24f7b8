"""Opens our SQLite files and locks their folders. A file that cannot be used is left as it is."""

import json
import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from meta_ext.errors import StudyError, refusing

Folder = str | PathLike[str]
DIGEST = re.compile("[0-9a-f]{16}")
#: The seconds for which to wait while another process writes.
_BUSY_TIMEOUT = 60
_MOST_DIFFERENCES = 4
#: A stored value and its repeat agree within this share, or within the second of their usual size.
#: The last digits differ between processors.
SAME_VALUE, SAME_NEAR_ZERO = 1e-9, 1e-12
#: A solver may print another last digit, and so change a value by this share, in the same run.
LAST_DIGITS = 1e-4
#: Under noise, they differ if they lie so many times the range of three repeats apart.
BEYOND_NOISE = 30


class Format(NamedTuple):
    """One kind of file. Its mark is SQLite's `application_id`, its version `user_version`."""

    file_name: str
    #: What the file is, for messages.
    kind: str
    mark: bytes
    version: int
    tables: str


@contextmanager
def open_database(folder: Path, form: Format, create: bool) -> Iterator[sqlite3.Connection]:
    """Open a folder's file of this kind, and refuse one that is newer, damaged or foreign."""
    path = folder / form.file_name
    if not path.exists():
        if not create:
            raise StudyError(
                f"There is no {form.file_name} in {str(folder)!r}: give the folder of a "
                f"{form.kind}."
            )
        _create(path, form)
    # Only SQLite may open the file: closing any other handle would drop this process's locks.
    try:
        with closing(sqlite3.connect(path, timeout=_BUSY_TIMEOUT)) as connection:
            _check(connection, path, form)
            yield connection
    except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
        raise StudyError(
            f"{path} is damaged or cannot be written ({error}). It was left as it is."
        ) from error


def version_of(connection: sqlite3.Connection) -> int:
    """Return the version of an open file's format."""
    return connection.execute("PRAGMA user_version").fetchone()[0]


def _create(path: Path, form: Format) -> None:
    # Built aside, so that a kill cannot leave half a file behind.
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as connection:
        connection.executescript(
            f"PRAGMA journal_mode = OFF; PRAGMA user_version = {form.version}; "
            f"PRAGMA application_id = {int.from_bytes(form.mark, 'big')}; {form.tables}"
        )
    # SQLite would play the journal of a deleted file into the new one.
    for ending in ("-journal", "-wal", "-shm"):
        path.with_name(path.name + ending).unlink(missing_ok=True)
    draft.replace(path)


def _check(connection: sqlite3.Connection, path: Path, form: Format) -> None:
    (mark,) = connection.execute("PRAGMA application_id").fetchone()
    version = version_of(connection)
    if mark != int.from_bytes(form.mark, "big") or version < 1:
        raise StudyError(f"{path} is damaged or is no meta-ext {form.kind}. It was left as it is.")
    if version > form.version:
        raise StudyError(
            f"{path} has the newer format version {version}, and this meta-ext reads up to "
            f"{form.version}: upgrade meta-ext. The file was left as it is."
        )
    (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError(verdict)


@contextmanager
def locked(folder: Path, say: Callable[[str], Any]) -> Iterator[None]:
    """Make the folder and hold it. The system frees the lock if this process is killed."""
    with refusing(f"out={str(folder)!r} cannot be used as a folder"):
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            say("Waiting for another command that is using this folder.")
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


def to_json(value: Any, indent: int | None = None) -> str:
    """Return JSON, with NaN and Infinity as Python writes them, and any other object as text."""

    def plain(thing: Any) -> Any:
        if hasattr(thing, "tolist") and not isinstance(thing, type):
            return thing.tolist()
        return getattr(thing, "__qualname__", None) or repr(thing)

    return json.dumps(value, default=plain, skipkeys=True, indent=indent)


def storable(text: str | None) -> str | None:
    """Return the user's text without what is not valid Unicode."""
    return text and text.encode(errors="backslashreplace").decode()


def differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    """Return how stored settings differ from new ones, or nothing."""
    found = []
    for name in old | new:
        if old.get(name) == new.get(name):
            continue
        there, here = old.get(name, "not set"), new.get(name, "not set")
        if DIGEST.fullmatch(str(there)) and DIGEST.fullmatch(str(here)):
            found.append(f"{name} has changed")
        else:
            found.append(f"{name} is {there} there and {here} here")
    return "; ".join(found[:_MOST_DIFFERENCES])
