"""Writes a report's files, under names that any system takes."""

import os
import re
from pathlib import Path

#: Of a longer stem, only this many characters at its start and at its end are kept.
_STEM_START = 60
_STEM_END = 20


def file_stem(label: str) -> str:
    """Return a short name for a file, from the letters and digits of a user's label."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", label)
    if len(stem) <= _STEM_START + _STEM_END:
        return stem
    return stem[:_STEM_START] + stem[-_STEM_END:]


def write(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that no reader sees half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    draft.write_bytes(content)
    draft.replace(path)
