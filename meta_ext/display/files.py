"""Writes a report's files, under names that any system takes."""

import os
import re
from pathlib import Path


def file_stem(label: str) -> str:
    """Return a short name for a file, from the letters and digits of a user's label."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", label)
    return stem if len(stem) <= 80 else stem[:60] + stem[-20:]


def write(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that no reader sees half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_bytes(
        content.encode(errors="backslashreplace") if isinstance(content, str) else content
    )
    draft.replace(path)
