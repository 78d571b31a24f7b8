"""Write the parts of pages that are made from the code. With --check, fail if one is outdated."""

import argparse
import inspect
import re
import sys
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

from meta_ext.cli import _parser
from meta_ext.core.moves import Moves, names_of
from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.simulators.programs.program_file import KEYS
from meta_ext.solver.store.evaluation_log import LOG_FILE
from meta_ext.study.storage.study_file import STUDY_FILE

DOCS = Path(__file__).parent
MARK = "<!-- From here on, docs/make_reference.py writes this page. -->"
PUBLIC = {
    "meta_ext": ["solve", "suggest", *ALGORITHMS],
    "meta_ext.study": None,
    "meta_ext.problems": None,
    "meta_ext.problems.experiment": ["BenchmarkFunction"],
    "meta_ext.hosts.pymoo.algorithm": ["CoreAlgorithm"],
    "meta_ext.hosts.nevergrad.configured": ["ConfiguredCore"],
}
#: Methods that only the hosts and `solve` call.
INTERNAL = ("refuse_own_hooks", "own_values", "steer")
FIELD = re.compile(r"^:(?:(?:param|ivar) )?([^:\n]+): (.*(?:\n    .*)*)\n?", re.MULTILINE)


def table(head: list[str], rows: list[list[str]]) -> str:
    """Return a Markdown table."""
    lines = [head, ["---"] * len(head), *rows]
    cells = ((" ".join(cell.replace("|", "\\|").split()) for cell in line) for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def commands() -> list[str]:
    """Return each command's flags."""
    (choice,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    parts = []
    for summary, (name, parser) in zip(
        choice._choices_actions, choice.choices.items(), strict=True
    ):
        rows = []
        for action in parser._actions[1:]:
            value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
            typed = f"{', '.join(action.option_strings)} {value}".strip()
            rows.append([f"`{typed}`", action.help % {"default": action.default}])
        parts += [f"## meta-ext {name}", f"Use it to {summary.help}."]
        parts.append(table(["argument", "meaning (and default)"], rows))
    return parts


def options(name: str) -> list[str]:
    """Return the table of an algorithm's options."""
    meanings, rows = dict(FIELD.findall(inspect.getdoc(ALGORITHMS[name]))), []
    for option in fields(ALGORITHMS[name].core_class.options_class):
        rule = option.metadata["rule"]
        allowed = str(rule)
        rows.append([f"`{option.name}`", f"`{option.default}`", allowed, meanings[option.name]])
    return [table(["option", "default", "allowed", "meaning"], rows)]


def moves(name: str) -> list[str]:
    """Return the table of a published algorithm's equations, by the methods that make them."""
    paper = type(ALGORITHMS[name].core_class.moves)
    methods = {**vars(Moves), **vars(paper)}
    rows = [
        [f"`{key}{signature(method)}`", method.__doc__]
        for key, method in methods.items()
        if key in names_of(paper)
    ]
    link = "A [variant](pymoo.md#write-a-variant) may override any of these methods."
    return ["## Equations", f"{paper.__doc__} {link}", table(["method", "what it does"], rows)]


def page_of(name: str) -> str:
    """Return the page that ends with an algorithm's options. The adaptive variants share one."""
    return "adaptive.md" if name.startswith("Adaptive") else f"{name.lower()}.md"


def signature(thing: Any) -> str:
    """Return the parameters with their defaults, and without their types."""
    given = inspect.signature(thing).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in given if p.name not in ("self", "cls")]
    return str(inspect.Signature(plain))


def own_members(thing: Any) -> dict[str, Any]:
    """Return a class's members, with those of its bases that are ours and have no entry."""
    listed = {name for names in PUBLIC.values() for name in names or ()}
    members: dict[str, Any] = {}
    for part in getattr(thing, "__mro__", ()):
        if part is not thing and (part.__name__ in listed or "meta_ext" not in part.__module__):
            break
        members = {**vars(part), **members}
    return {name: member for name, member in members.items() if name not in INTERNAL}


def entry(name: str, thing: Any) -> list[str]:
    """Return a docstring as Markdown, and a class's members."""
    text, prompt, example = inspect.getdoc(thing).partition(">>>")
    parts = [f"### {name}"]
    if inspect.isfunction(thing):
        parts.append(f"`{name}{signature(thing)}`")
    parts.append(FIELD.sub("", text).strip())
    if name in ALGORITHMS:
        parts.append(f"See its [options]({page_of(name)}#options).")
    elif rows := [[f"`{key}`", meaning] for key, meaning in FIELD.findall(text)]:
        parts.append(table(["name", "meaning"], rows))
    members = []
    for key, member in own_members(thing).items():
        is_method = inspect.isfunction(member)
        if key[0] != "_" and (is_method or "property" in type(member).__name__) and member.__doc__:
            summary = inspect.getdoc(member).partition("\n\n")[0]
            members.append([f"`{key}{signature(member) if is_method else ''}`", summary])
    if members:
        parts.append(table(["member", "meaning"], members))
    if example and name not in ALGORITHMS:
        parts.append(f"```pycon\n{prompt}{example}\n```")
    return parts


def api() -> list[str]:
    """Return every public name."""
    parts = []
    for home, names in PUBLIC.items():
        module = import_module(home)
        parts.append(f"## {home}")
        for name in names or module.__all__:
            parts += entry(name, getattr(module, name))
    names = ", ".join(f"`Configured{name}`" for name in ALGORITHMS)
    return [*parts, "## meta_ext.hosts.nevergrad", f"{names} are such families."]


def formats() -> list[str]:
    """Return the tables of each database."""
    return [
        f"### {file.file_name}, format {file.version}\n\n```sql{file.tables}```"
        for file in (STUDY_FILE, LOG_FILE)
    ]


def main() -> None:
    """Write or check the pages."""
    keys_page = (DOCS / "program.md").read_text("utf-8")
    faults = [f"program.md lacks {key}" for key in KEYS if f"`{key}`" not in keys_page]
    generated = {"commands.md": commands(), "api.md": api(), "formats.md": formats()}
    for name in ("SFA", "SFO", "DFA", "AdaptiveSFA"):
        generated[page_of(name)] = options(name) + ([] if "Adaptive" in name else moves(name))
    for file_name, parts in generated.items():
        page = DOCS / file_name
        old = page.read_text("utf-8")
        new = "\n\n".join([old.partition(MARK)[0].rstrip(), MARK, *parts]) + "\n"
        if "--check" not in sys.argv:
            page.write_text(new, "utf-8")
        elif new != old:
            faults.append(f"{page.name} is outdated: run python docs/make_reference.py")
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
