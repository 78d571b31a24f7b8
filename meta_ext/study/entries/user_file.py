"""Loads a name from a user's Python file, here or in a worker on any machine."""

import ast
import sys
import tokenize
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from meta_ext.core.names import resolve
from meta_ext.study.entries.fingerprint import digest
from meta_ext.study.errors import StudyError


@dataclass(frozen=True)
class UserFile:
    """A file's text travels with the runs, so all of them use the version that was checked."""

    path: str
    source: str

    @classmethod
    def read(cls, path: str) -> "UserFile":
        """Read the file in the encoding that Python itself would use."""
        file = Path(path).expanduser().resolve()
        if not file.is_file():
            raise StudyError(f"There is no file {path!r}: write an existing file as file.py:name.")
        try:
            with tokenize.open(file) as stream:
                return cls(str(file), stream.read())
        except (SyntaxError, UnicodeDecodeError) as error:
            raise StudyError(f"{path!r} is not UTF-8 text ({error}): save it as UTF-8.") from None

    def spelling(self, name: str) -> str:
        """Return how the file spells `name`, or raise a ValueError with the nearest names."""
        defined = [key for key in vars(self._module()) if not key.startswith("__")]
        return resolve(f"name in {Path(self.path).name}", name, defined)

    def get(self, name: str) -> Any:
        """Return what the file defines under `name`."""
        return getattr(self._module(), name)

    def code_digest(self, name: str) -> str:
        """Return a digest of `name`'s definition and of all that it uses in the file.

        Comments, layout and unrelated definitions do not count.
        """
        statements = ast.parse(self.source).body
        needed, used = {name}, set[int]()
        while more := [i for i, s in enumerate(statements) if i not in used and _binds(s) & needed]:
            used.update(more)
            for index in more:
                needed |= {n.id for n in ast.walk(statements[index]) if isinstance(n, ast.Name)}
        return digest("\n".join(ast.unparse(statements[index]) for index in sorted(used)).encode())

    def _module(self) -> ModuleType:
        name = f"_meta_ext_user_{digest((self.path + self.source).encode())}"
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = self.path
            # As when the file is run as a script, it can import its neighbours.
            if (folder := str(Path(self.path).parent)) not in sys.path:
                sys.path.append(folder)
            try:
                exec(compile(self.source, self.path, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def _binds(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        return {n.id for target in targets for n in ast.walk(target) if isinstance(n, ast.Name)}
    return set()
