"""Reads what users type for an algorithm or a problem: `label=name(option=value, ...)`."""

import ast
import re
from pathlib import Path
from typing import Any, NamedTuple

from meta_ext.study.errors import StudyError

_FORM = re.compile(r"(?:(?P<path>.+\.py):)?(?P<name>[^()]+?)\s*(?P<options>\(.*\))?", re.DOTALL)
_WORDS = {"true": True, "false": False, "none": None}


class Spec(NamedTuple):
    """The parts of a typed name. `label` and `path` may be None."""

    label: str | None
    path: str | None
    name: str
    options: dict[str, Any]

    def text(self, name: str | None = None) -> str:
        """Return the standard spelling, without the label and perhaps under another name."""
        options = ", ".join(f"{key}={value!r}" for key, value in sorted(self.options.items()))
        name = name or (f"{self.path}:{self.name}" if self.path else self.name)
        return f"{name}({options})" if options else name


def parse(text: str) -> Spec:
    """Split a typed name into its parts. Option values are literals, and are never run."""
    label, rest = None, text.strip()
    # The label ends at the last equals sign before the options, so it may hold others.
    head = rest.rpartition(".py:")[0] or rest.partition("(")[0]
    if "=" in head and not Path(f"{head}.py").is_file():
        label = head.rpartition("=")[0]
        rest = rest[len(label) + 1 :].strip()
    form = _FORM.fullmatch(rest)
    try:
        if form is None:
            raise ValueError(rest)
        return Spec(label, form["path"], form["name"], _options(form["options"] or "()"))
    except (SyntaxError, ValueError):
        raise StudyError(
            f"{text!r} is not allowed: write a name, or name(option=value, ...) with numbers, "
            "True, False, None or quoted text as values."
        ) from None


def _options(text: str) -> dict[str, Any]:
    call = ast.parse(f"f{text}", mode="eval").body
    if not isinstance(call, ast.Call) or call.args or not isinstance(call.func, ast.Name):
        raise ValueError(text)
    options = {str(keyword.arg): _literal(keyword.value) for keyword in call.keywords}
    if len(options) < len(call.keywords):
        raise ValueError(text)
    return options


def _literal(node: ast.expr) -> Any:
    if isinstance(node, ast.Name) and node.id.lower() in _WORDS:
        return _WORDS[node.id.lower()]
    return ast.literal_eval(node)
