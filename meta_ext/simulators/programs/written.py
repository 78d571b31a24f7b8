"""What a program has written in its folder, as against what was copied there."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from meta_ext.core.names import nearest
from meta_ext.simulators.decoding import decode
from meta_ext.simulators.outputs import EvaluationFailed, mistyped, slip_remark
from meta_ext.simulators.programs.places.base import Text

STDOUT_FILE, STDERR_FILE = "stdout.txt", "stderr.txt"
#: An output file that is also an input is made this many seconds older, so that any write shows.
_BACKDATING = 3600
#: Of a longer output, only this many bytes at its end are read.
_MOST_OUTPUT = 20_000_000
#: A failure's message has this many of the last characters that the program printed to each stream.
_MOST_QUOTED = 1000
#: A solver's own complaint, with any indented line that goes on with it.
_COMPLAINT = re.compile(
    r"^[ *!#-]*(?:fatal|error|severe)\b(?! *=| +(?:norm|estimate)).*(?:\n {3,}\S.*)?",
    re.IGNORECASE | re.MULTILINE,
)


class _Copied(NamedTuple):
    """An output file as it was before the program ran."""

    data: bytes
    modified: int


class Written:
    """Is made before the program runs, with the names of the files from which outputs are read."""

    def __init__(self, folder: Path, names: Iterable[str]) -> None:
        self._folder, self._names = folder, list(names)
        self._copied = {n: _backdated(folder / n) for n in self._names if (folder / n).is_file()}
        self._inputs = {each.name for each in folder.iterdir()}
        self._texts: dict[str, Text] = {}

    def text(self, name: str) -> Text:
        """Return what the program has written of a file, or raise `EvaluationFailed`."""
        if name not in self._texts:
            if not self._is_written(name):
                ours = (name, STDOUT_FILE, STDERR_FILE)
                others = [each.name for each in self._folder.iterdir() if each.name not in ours]
                misspelt = mistyped(name, set(others) - self._inputs)
                close = misspelt or nearest(name, others)
                hint = f"; the closest is {close[0]!r}{slip_remark(misspelt)}" if close else ""
                raise EvaluationFailed(f"The program wrote no file {name!r}{hint}")
            self._texts[name] = _end_of(self._folder, name, self._n_old_bytes(name))
        return self._texts[name]

    def all_texts(self) -> list[Text]:
        """Return what was printed, and each file of outputs that has been written."""
        names = dict.fromkeys([STDOUT_FILE, STDERR_FILE, *self._names])
        return [self.text(name) for name in names if self._is_written(name)]

    def forget(self) -> None:
        """Take note that a further step may write more."""
        self._texts.clear()

    def with_last_lines(self, failure: str, was_reported: bool) -> str:
        """Return a failure with the program's complaint or last line, and the end of its output."""
        names = [name for name in (STDOUT_FILE, STDERR_FILE) if self._is_written(name)]
        texts = [self.text(name).text.strip() for name in names]
        said = "\n".join(_last_lines(text) for text in texts if text)
        if not said:
            return failure
        # A solver may end with a line of underscores.
        lines = (line for line in reversed(said.split("\n")) if re.search(r"[^\W_]", line))
        last = next(lines, said.rpartition("\n")[2]).strip()
        found = next(filter(None, map(_COMPLAINT.search, texts)), None)
        complaint = " ".join(found[0].split()) if found else ""
        if complaint and not any(complaint in line for line in (failure, " ".join(last.split()))):
            failure, was_reported = f"{failure}. The program said: {complaint.rstrip('.')}", False
        if " ".join(last.split()) not in failure or was_reported:
            failure += f": {last}" if was_reported else f". The program's last line was: {last}"
        return f"{failure}\nIts output ends:\n{said}" if "\n" in said else failure

    def _is_written(self, name: str) -> bool:
        file, copied = self._folder / name, self._copied.get(name)
        return file.is_file() and not (copied and file.stat().st_mtime_ns == copied.modified)

    def _n_old_bytes(self, name: str) -> int:
        """Return the length of the old results, if the program has only added to them."""
        file, copied = self._folder / name, self._copied.get(name)
        if copied is None or file.stat().st_size <= len(copied.data):
            return 0
        with file.open("rb") as stream:
            return len(copied.data) if stream.read(len(copied.data)) == copied.data else 0


def _last_lines(text: str) -> str:
    """Return the end of a text, from the start of a line unless the last is too long for that."""
    end = text[-_MOST_QUOTED:]
    return end if end == text else end.partition("\n")[2] or end


def _backdated(file: Path) -> _Copied:
    earlier = file.stat().st_mtime - _BACKDATING
    os.utime(file, (earlier, earlier))
    return _Copied(file.read_bytes(), file.stat().st_mtime_ns)


def _end_of(folder: Path, name: str, start: int) -> Text:
    """Return a file's text from a byte on, but only the whole lines of its last part."""
    # At a multiple of four, so as to cut no character of UTF-16 or UTF-32 in half.
    cut = max((folder / name).stat().st_size - _MOST_OUTPUT, 0) // 4 * 4
    with (folder / name).open("rb") as stream:
        stream.seek(max(cut, start))
        data = stream.read()
    tabbed = decode(data, keep_tabs=True)
    if cut > start:
        tabbed = tabbed.partition("\n")[2]
    return Text(name, tabbed.replace("\t", " "), tabbed, is_cut=cut > start)
