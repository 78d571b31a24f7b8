"""Loads a name from a user's Python file, here or in a worker on any machine.

The file and the modules beside it become a package of their own, named by their text. So two
folders can each have a `helper.py`, and an edit makes a new package.
"""

import ast
import builtins
import site
import sys
import tokenize
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from meta_ext.core.names import resolve
from meta_ext.errors import StudyError
from meta_ext.simulators.programs.digests import digest

_PREFIX = "_meta_ext_user_"
#: The folders of users' files that this module has put on `sys.path`.
_FOLDERS: set[str] = set()


@dataclass(frozen=True)
class UserFile:
    """A file's text travels with the runs, so all of them use the version that was checked."""

    path: str
    source: str
    #: The path and the text of each module beside it that it imports, by dotted name.
    neighbours: dict[str, tuple[str, str]]

    @classmethod
    def read(cls, path: str) -> "UserFile":
        """Read the file, and the modules in its folder that it imports."""
        file = Path(path).expanduser().resolve()
        if not file.is_file():
            raise StudyError(f"There is no file {path!r}: write an existing file as file.py:name.")
        source = _text(file)
        neighbours: dict[str, tuple[str, str]] = {}
        waiting = [source]
        while waiting:
            for name in sorted(_imported_names(waiting.pop()) - set(neighbours)):
                found = _modules_beside(file.parent, name)
                neighbours |= found
                waiting += [text for _, text in found.values()]
        return cls(str(file), source, neighbours)

    def names(self) -> dict[str, Any]:
        """Return all that the file defines or imports."""
        return {k: v for k, v in vars(self._module()).items() if not k.startswith("__")}

    def defines(self, thing: Any) -> bool:
        """Return whether a class or function is the file's own, and not imported."""
        return getattr(thing, "__module__", None) == self._package

    def spelling(self, name: str) -> str:
        """Return how the file spells `name`, or raise a ValueError with the nearest names."""
        return resolve(f"name in {Path(self.path).name}", name, self.names())

    def get(self, name: str) -> Any:
        """Return what the file defines under `name`."""
        return getattr(self._module(), name)

    @cached_property
    def _package(self) -> str:
        return _PREFIX + digest(repr((self.path, self.source, self.neighbours)).encode())

    def _module(self) -> ModuleType:
        self._put_folder_on_path()
        if self._package not in sys.modules:
            if self not in sys.meta_path:
                sys.meta_path.insert(0, self)
            spec = ModuleSpec(self._package, self, origin=self.path, is_package=True)  # type: ignore[arg-type]
            module = sys.modules[self._package] = module_from_spec(spec)
            try:
                self.exec_module(module)
            except BaseException:
                del sys.modules[self._package]
                raise
        return sys.modules[self._package]

    def _put_folder_on_path(self) -> None:
        """Serve what no import statement shows: compiled modules, and `import_module`."""
        folder = str(Path(self.path).parent)
        if folder not in sys.path:
            _FOLDERS.add(folder)
        if folder in _FOLDERS:
            sys.path[:] = [*(entry for entry in sys.path if entry not in _FOLDERS), folder]
            sys.path += sorted(_FOLDERS - {folder})
        for name, (path, _) in self.neighbours.items():
            other = getattr(sys.modules.get(name), "__file__", None)
            if other and other != path and other.startswith(tuple(_FOLDERS)):
                del sys.modules[name]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Tell Python's import system about the modules beside this file."""
        package, _, inner = name.partition(".")
        if package != self._package or inner not in self.neighbours:
            return None
        origin = Path(self.neighbours[inner][0])
        spec = ModuleSpec(name, self, origin=str(origin))  # type: ignore[arg-type]
        if origin.name == "__init__.py":
            spec.submodule_search_locations = [str(origin.parent)]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Run a module's text, with imports that find this file's own neighbours."""
        inner = module.__name__.partition(".")[2]
        module.__file__, source = self.neighbours[inner] if inner else (self.path, self.source)
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        exec(compile(source, module.__file__, "exec"), vars(module))

    def _import(
        self, name: str, outer: Any = None, inner: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in self.neighbours:
            return __import__(name, outer, inner, fromlist, level)
        module = __import__(f"{self._package}.{name}", outer, inner, fromlist)
        return module if fromlist else import_module(f"{self._package}.{top}")


def _imported_names(source: str) -> set[str]:
    """Return the top-level modules that the code imports anywhere, also by `import_module`."""
    try:
        tree = ast.parse(source)
    except SyntaxError:  # Python reports it, if the module is ever run.
        return set()
    names = set[str]()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.add(node.module)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            names.update(str(arg.value) for arg in node.args[:1] if isinstance(arg, ast.Constant))
    return {top for name in names if (top := name.partition(".")[0]).isidentifier()}


def _text(file: Path) -> str:
    """Return a file's text, in the encoding that Python itself would use."""
    try:
        with tokenize.open(file) as stream:
            return stream.read()
    except (SyntaxError, UnicodeDecodeError) as error:
        raise StudyError(f"{str(file)!r} is not UTF-8 text ({error}): save it as UTF-8.") from None


def _modules_beside(folder: Path, name: str) -> dict[str, tuple[str, str]]:
    """Return the module or the whole package of this name, unless an installed one has it."""
    module, package = folder / f"{name}.py", folder / name
    if not (module.is_file() or (package.is_dir() and any(package.glob("*.py")))):
        return {}
    installed = PathFinder.find_spec(name, [*site.getsitepackages(), site.getusersitepackages()])
    if installed or name in sys.stdlib_module_names or name == "meta_ext":
        return {}
    if module.is_file() and not (package / "__init__.py").is_file():
        return {name: (str(module), _text(module))}
    found: dict[str, tuple[str, str]] = {}
    for file in sorted(package.rglob("*.py")):
        parts = file.relative_to(folder).with_suffix("").parts
        for depth in range(1, len(parts)):
            # A folder without an __init__.py is a package too.
            empty = (str(folder.joinpath(*parts[:depth], "__init__.py")), "")
            found.setdefault(".".join(parts[:depth]), empty)
        found[".".join(parts).removesuffix(".__init__")] = (str(file), _text(file))
    return found
