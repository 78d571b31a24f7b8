"""Keeps the folders in which a program evaluated the failed designs and the best one."""

import shutil
from pathlib import Path


class DesignFolders:
    """`work` holds the running evaluations, `failed/N` each failure, and `best` the best design."""

    def __init__(self, out: Path, afresh: bool) -> None:
        out = out.resolve()
        self.work, self._failed, self._best = out / ".work", out / "failed", out / "best"
        self.clear()
        self.work.mkdir()
        if afresh:
            for folder in self._failed.glob("*"):
                if folder.name.isdigit():
                    shutil.rmtree(folder, ignore_errors=True)

    def settle(self, folder: Path, number: int, failed: bool, is_best: bool) -> None:
        """Keep or remove the folder of the evaluation with this number."""
        if not (failed or is_best) or not folder.is_dir():
            shutil.rmtree(folder, ignore_errors=True)
            return
        target = self._failed / str(number) if failed else self._best
        shutil.rmtree(target, ignore_errors=True)
        target.parent.mkdir(exist_ok=True)
        folder.replace(target)

    def clear(self) -> None:
        """Remove what unfinished evaluations have left."""
        shutil.rmtree(self.work, ignore_errors=True)
