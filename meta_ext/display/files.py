"""Writes a report's files, under names that any system takes."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

#: Of a longer stem, only this many characters at its start and at its end are kept.
_STEM_START = 60
_STEM_END = 20


def file_stem(label: str) -> str:
    """Return a short name for a file, from the letters and digits of a user's label."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", label)
    if len(stem) <= _STEM_START + _STEM_END:
        return stem
    return stem[:_STEM_START] + stem[-_STEM_END:]


def write(path: Path, content: str | bytes | Iterator[str]) -> None:
    """Replace a file in one step, so that no reader sees half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    parts: Any = [content] if isinstance(content, str | bytes) else content
    with draft.open("wb") as stream:
        for part in parts:
            stream.write(part.encode(errors="backslashreplace") if isinstance(part, str) else part)
    draft.replace(path)
