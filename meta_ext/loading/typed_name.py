"""Reads what users type for an algorithm or a problem: `label=name(option=value, ...)`."""

import ast
import re
from pathlib import Path
from typing import Any, NamedTuple

from meta_ext.errors import StudyError

_FORM = re.compile(
    r"(?:(?P<file>.+\.(?:py|toml))|(?:(?P<path>.+\.py):)?(?P<name>[^()]+?))\s*(?P<options>\(.*\))?",
    re.DOTALL,
)
_WORDS = {"true": True, "false": False, "none": None}


class Spec(NamedTuple):
    """The parts of a typed name. `label` and `path` may be None, and a file's `name` empty."""

    label: str | None
    path: str | None
    name: str
    options: dict[str, Any]

    def text(self, name: str | None = None) -> str:
        """Return the standard spelling, without the label and perhaps under another name."""
        options = ", ".join(f"{key}={value!r}" for key, value in sorted(self.options.items()))
        name = name or ":".join(filter(None, (self.path, self.name)))
        return f"{name}({options})" if options else name


def parse(text: str) -> Spec:
    """Split a typed name into its parts. Option values are literals, and are never run."""
    text = text.strip()
    whole = _parse(None, text)
    if whole is not None:
        path = whole.path or ""
        if "=" not in whole.name + path or Path(path).expanduser().is_file():
            return whole
    # The label ends at the last equals sign that leaves a name, so it may hold others.
    for cut in reversed([match.start() for match in re.finditer("=", text)]):
        spec = _parse(text[:cut], text[cut + 1 :].strip())
        if spec is not None:
            return spec
    if whole is None:
        raise StudyError(
            f"{text!r} is not allowed: write a name, or name(option=value, ...) with numbers, "
            "True, False, None or quoted text as values."
        )
    return whole


def _parse(label: str | None, text: str) -> Spec | None:
    form = _FORM.fullmatch(text)
    if form is None:
        return None
    try:
        options = _options(form["options"] or "()")
    except (SyntaxError, ValueError, TypeError):
        return None
    return Spec(label, form["file"] or form["path"], form["name"] or "", options)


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
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "range":
        return range(*map(ast.literal_eval, node.args))
    if isinstance(node, ast.Dict) and all(node.keys):
        return {
            ast.literal_eval(k): _literal(v)
            for k, v in zip(node.keys, node.values, strict=True)
            if k
        }
    return ast.literal_eval(node)
