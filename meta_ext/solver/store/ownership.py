"""Tells what `solve` has made from what the user has, so that only the first is ever deleted."""

import json
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

from meta_ext.errors import StudyError
from meta_ext.simulators.programs.program import INPUT_FILE
from meta_ext.simulators.programs.written import STDOUT_FILE
from meta_ext.solver.store.evaluation_log import LOG_FILE

BEST, FAILED, WORK, KEPT = "best", "failed", ".work", ".kept"
#: In a folder of ours, the list of the files that we put there.
_MANIFEST = ".meta-ext.json"
#: What the first bytes of each file of results hold.
RESULTS = {
    "best.json": b'{\n  "variables": {',
    "evaluations.csv": b"evaluation,",
    "front.csv": b"evaluation,",
    "report.html": b"<title>meta-ext solve<",
}
_FIRST_BYTES = 1000


def refuse_others(out: Path, with_folders: bool) -> None:
    """Refuse to begin a run in a folder in which the user has something under one of our names."""
    if (out / LOG_FILE.file_name).exists():
        return
    taken = [out / name for name in RESULTS if (out / name).exists() and not is_result(out / name)]
    if with_folders:
        failed = [each for each in (out / FAILED).glob("*") if each.name.isdigit()]
        taken += [each for each in (out / BEST, *failed) if each.exists() and not label_of(each)]
        taken += [each for each in (out / WORK, out / KEPT) if each.exists() and not label_of(each)]
        taken += [out / FAILED] if (out / FAILED).is_file() else []
    if taken:
        raise StudyError(
            f"out={str(out)!r} is not allowed: it holds {str(taken[0].relative_to(out))!r}, which "
            "solve did not make and would replace. Move that, or give another folder."
        )


def is_result(file: Path) -> bool:
    """Return whether this is one of the files of results, as we write it."""
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return RESULTS[file.name] in stream.read(_FIRST_BYTES)


def claim(folder: Path, label: str, with_files: bool = True) -> None:
    """Take note that this folder is ours, and perhaps all that it holds now."""
    manifest = {"label": label, "files": _stamps(folder) if with_files else {}}
    (folder / _MANIFEST).write_text(json.dumps(manifest), "utf-8")


def label_of(folder: Path) -> str | None:
    """Return the label with which a folder was claimed, if it was."""
    return _manifest(folder).get("label")


def looks_evaluated(folder: Path) -> bool:
    """Return whether a program has been run in a folder, as the first format's are unclaimed."""
    return (folder / INPUT_FILE).is_file() and (folder / STDOUT_FILE).is_file()


def vacate(folder: Path) -> None:
    """Delete a folder of ours. One that the user has added to or edited is set aside."""
    if not (folder.exists() or folder.is_symlink()):
        return
    files = _manifest(folder).get("files")
    if files is not None and not folder.is_symlink() and _stamps(folder).items() <= files.items():
        shutil.rmtree(folder, ignore_errors=True)
    set_aside(folder)


def set_aside(path: Path) -> None:
    """Rename what the user has under one of our names, as `best.1` or `report.1.html`."""
    if path.exists() or path.is_symlink():
        names = (path.with_stem(f"{path.stem}.{n}") for n in count(1))
        path.rename(next(name for name in names if not name.exists()))


def _manifest(folder: Path) -> dict:
    with suppress(OSError, ValueError):
        return json.loads((folder / _MANIFEST).read_text("utf-8"))
    return {}


def _stamps(folder: Path) -> dict[str, str]:
    """Return each file's size and time of change."""
    files = (file for file in folder.rglob("*") if not file.is_dir() and file.name != _MANIFEST)
    return {
        file.relative_to(folder).as_posix(): f"{file.lstat().st_size} {file.lstat().st_mtime_ns}"
        for file in files
    }
