"""Reads from a file's text which of its statements can affect a name.

The results are code without comments or layout, so that only a real change alters them.
"""

import ast
from collections.abc import Callable

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


def bare(source: str) -> str:
    """Return the code without its comments and layout."""
    return "\n".join(map(ast.unparse, _statements(source)))


def imported_names(source: str) -> set[str]:
    """Return the top-level modules that the code imports anywhere, also by `import_module`."""
    names = set[str]()
    for node in (node for statement in _statements(source) for node in ast.walk(statement)):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.add(node.module)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            names.update(str(arg.value) for arg in node.args[:1] if isinstance(arg, ast.Constant))
    return {top for name in names if (top := name.partition(".")[0]).isidentifier()}


def definitions(source: str, names: set[str]) -> str:
    """Return the definitions and assignments that these names use. Format 1 stored only this."""
    return _closure(source, names, lambda statement, needed: bool(_binds(statement) & needed))


def affecting(source: str, names: set[str]) -> str:
    """Return all statements but those that only give a value to some other name."""
    own = {s.name for s in _statements(source) if isinstance(s, _DEFINITIONS)}
    modules = {
        _bound_name(alias)
        for s in _statements(source)
        if isinstance(s, ast.Import | ast.ImportFrom)
        for alias in s.names
    }
    setters = {
        s.name
        for s in _statements(source)
        if isinstance(s, ast.FunctionDef) and any(map(_writes_outside, ast.walk(s)))
    }

    def affects(statement: ast.stmt, needed: set[str]) -> bool:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            return any(_bound_name(alias) in {"*", *needed} for alias in statement.names)
        if _binds(statement) & needed:
            return True
        if isinstance(statement, _DEFINITIONS):
            # A decorator of the file's own may register it somewhere.
            return any(_names(node) & (own | needed - modules) for node in statement.decorator_list)
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            calls = [node.func for node in ast.walk(statement) if isinstance(node, ast.Call)]
            return any(map(_writes_outside, ast.walk(statement))) or any(
                _names(call)
                & (needed - modules - own if isinstance(call, ast.Attribute) else setters)
                for call in calls
            )
        if isinstance(statement, ast.If):
            return ast.unparse(statement.test) != "__name__ == '__main__'" or bool(statement.orelse)
        return not (isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant))

    return _closure(source, names, affects)


def _closure(source: str, names: set[str], counts: Callable[[ast.stmt, set[str]], bool]) -> str:
    statements, needed, used = _statements(source), set(names), set[int]()
    while more := [i for i, s in enumerate(statements) if i not in used and counts(s, needed)]:
        used.update(more)
        needed = needed.union(*(_names(statements[index]) for index in more))
    return "\n".join(ast.unparse(statements[index]) for index in sorted(used))


def _statements(source: str) -> list[ast.stmt]:
    try:
        return ast.parse(source).body
    except SyntaxError:  # Python reports it, if the module is ever run.
        return []


def _names(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def _bound_name(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def _writes_outside(node: ast.AST) -> bool:
    stores = isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store)
    return stores or isinstance(node, ast.Global)


def _binds(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Assign):
        return set().union(*map(_names, statement.targets))
    if isinstance(statement, ast.AnnAssign | ast.AugAssign):
        return _names(statement.target)
    return set()
