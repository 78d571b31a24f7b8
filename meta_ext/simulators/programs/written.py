"""What each step of a program has written in its folder, as against what was copied there."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from meta_ext.core.names import nearest
from meta_ext.simulators.decoding import plain_text
from meta_ext.simulators.outputs import kind_of_lack
from meta_ext.simulators.programs.reading.printout import Printout

STDOUT_FILE, STDERR_FILE = STREAMS = "stdout.txt", "stderr.txt"
#: An output file that is also an input is made this many seconds older, so that any write shows.
_BACKDATING = 3600
#: Of a longer file, only this many bytes at its end are read.
_MOST_BYTES = 200_000_000
#: A failure's message has this many of the last characters of each text that it concerns.
_MOST_QUOTED = 1000
#: A solver's own complaint, with any indented line that goes on with it.
_COMPLAINT = re.compile(
    r"^[ *!#-]*(?:fatal|error|severe)\b(?! *=| +(?:norm|estimate)).*(?:\n {3,}\S.*)?",
    re.IGNORECASE | re.MULTILINE,
)


@dataclass
class _Version:
    """What a file has held until a step wrote it anew, in the parts that the steps have added."""

    name: str
    parts: list[bytes]
    is_cut: bool = False

    @cached_property
    def printout(self) -> Printout:
        # A step that has not ended its last line must not run into the next.
        texts = (text and text.removesuffix("\n") + "\n" for text in map(plain_text, self.parts))
        return Printout(self.name, [*texts], self.is_cut)


@dataclass
class _File:
    """A file as the last step has left it."""

    data: bytes = b""
    modified: int | None = None
    versions: list[_Version] = field(default_factory=list)


class Written:
    """Is made before the program runs, with the names of the files from which outputs are read."""

    def __init__(self, folder: Path, names: Iterable[str], n_steps: int) -> None:
        self._folder, self._n_steps = folder, n_steps
        self._files = {name: _backdated(folder / name) for name in (*STREAMS, *names)}
        self._inputs = {each.name for each in folder.iterdir()}

    def note_step(self, number: int) -> list[Printout]:
        """Take what a step has written, and return the files that it has written to."""
        changed = []
        for name, file in self._files.items():
            if not (path := self._folder / name).is_file():
                continue
            with path.open("rb") as stream:
                # At a multiple of four, so as to cut no character of UTF-16 in half.
                cut = stream.seek(max(path.stat().st_size - _MOST_BYTES, 0) // 4 * 4)
                data = stream.read().partition(b"\n")[2] if cut else stream.read()
            if (data, modified := path.stat().st_mtime_ns) == (file.data, file.modified):
                continue
            is_added = data.startswith(file.data) and (data != file.data or name in STREAMS)
            parts = file.versions.pop().parts if is_added and file.versions else []
            parts = parts or [b""] * self._n_steps
            parts[number - 1] = data[len(file.data) :] if is_added else data
            file.versions.append(_Version(name, parts, bool(cut)))
            file.data, file.modified = data, modified
            changed.append(file.versions[-1].printout)
        return changed

    def versions(self, name: str) -> list[Printout]:
        """Return what the program has written to a file, or raise `EvaluationFailed`."""
        if versions := self._files[name].versions:
            return [version.printout for version in versions]
        others = {each.name for each in self._folder.iterdir()} - self._inputs - {*STREAMS}
        hint = f"; the closest is {close[0]!r}" if (close := nearest(name, others)) else ""
        raise kind_of_lack(name, others)(f"The program wrote no file {name!r}{hint}")

    def has(self, name: str) -> bool:
        """Return whether the program has written a file."""
        return bool(self._files[name].versions)

    def texts_about(self, name: str) -> list[str]:
        """Return a file's text, after what the step that wrote it last has printed."""
        streams = [self.versions(each)[-1] for each in STREAMS]
        if name in STREAMS or not self.has(name):
            return [stream.text for stream in streams]
        own = self.versions(name)[-1]
        step = own.step_at(len(own.text))
        return [*(stream.parts[step - 1] for stream in streams), own.text]


def with_last_lines(failure: str, texts: Sequence[str], was_reported: bool = False) -> str:
    """Return a failure with the program's complaint or last line, and the end of these texts."""
    texts = [text.strip() for text in texts if text.strip()]
    if not (said := "\n".join(map(_last_lines, texts))):
        return failure
    # A solver may end with a line of underscores.
    lines = (line for line in reversed(said.split("\n")) if re.search(r"[^\W_]", line))
    last = " ".join(next(lines, said.rpartition("\n")[2]).split())
    found = next(filter(None, map(_COMPLAINT.search, texts)), None)
    complaint = " ".join(found[0].split()) if found else ""
    if complaint and not any(complaint in line for line in (failure, last)):
        failure, was_reported = f"{failure}. The program said: {complaint.rstrip('.')}", False
    if last not in failure or was_reported:
        failure += f": {last}" if was_reported else f". The program's last line was: {last}"
    return f"{failure}\nIts output ends:\n{said}" if "\n" in said else failure


def _last_lines(text: str) -> str:
    """Return the end of a text, from the start of a line unless the last is too long for that."""
    end = text[-_MOST_QUOTED:]
    return end if end == text else end.partition("\n")[2] or end


def _backdated(path: Path) -> _File:
    if not path.is_file():
        return _File()
    earlier = path.stat().st_mtime - _BACKDATING
    os.utime(path, (earlier, earlier))
    return _File(path.read_bytes(), path.stat().st_mtime_ns)
