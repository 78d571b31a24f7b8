"""Makes sure, before a search, that the design reaches the program.

A sign in the files only decides what is tried. Whether it matters is found by running the program.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from meta_ext.errors import SetupError
from meta_ext.simulators.programs.commands import copied
from meta_ext.simulators.programs.program import CopiedFile, Program
from meta_ext.simulators.programs.templates import Template
from meta_ext.simulators.rules.base import Rules

#: Only a file up to this size is looked through for placeholders.
_LARGEST_TEXT = 20_000_000
#: A line that begins so is a comment in some language.
_MAYBE_COMMENT = re.compile(r"^[ \t]*[*#%!;$/].*", re.MULTILINE)
#: The trials lie this share of the way from the start to a random design. The start itself may be
#: what the program falls back on.
_AWAY = 0.1
_N_SAMPLES = 50


def check_delivery(
    program: Program, names_input: bool, own_file: Path, rules: Rules | None, timeout: float | None
) -> None:
    """Raise a SetupError for a forgotten template, or for a variable that changes no output.

    :param names_input: Whether the command or one of its files names the input file.
    :param own_file: The TOML file, which may be copied with its folder.
    """
    space, sent = program.space, _names_in(program.all_templates)
    unsent = [] if names_input else [n for n in space.names if n not in sent]
    ours = {*program.templates, *program.held_back, own_file.name}
    forgotten = _templates_among(
        {n: f for n, f in program.files.items() if n not in ours}, space.names
    )
    for name, template in forgotten.items():
        if template.names.intersection(unsent):
            raise _no_template(name, template)
    for template in program.all_templates:
        for name in set(re.findall(r"\{ *(\w+) *[:}]", template.text)).intersection(unsent):
            raise SetupError(
                f"{template.where} has {{{name}}}, which is not filled in: write {{{{{name}}}}}."
            )
    suspects = [] if names_input else list(_suspects(program, unsent))
    if not (forgotten or suspects):
        return

    start, samples = space.rows(space.start() or space.middle()), space.fixed_sample(_N_SAMPLES)
    design = space.design(start[0] + _AWAY * (samples[0] - start[0]))
    design = design if rules is None else rules.nearest(design) or design
    usual = program.read_outputs(design, timeout)
    if forgotten:
        mended = replace(program, templates={**program.templates, **forgotten})
        if mended.read_outputs(design, timeout) not in (None, usual):
            raise _no_template(*next(iter(forgotten.items())))

    def look_beside() -> None:
        paths = (path for path in sorted(own_file.parent.iterdir()) if path.is_file())
        small = [path for path in paths if path.stat().st_size < _LARGEST_TEXT]
        beside = {path.name: copied(path) for path in small if path.suffix != ".toml"}
        for name, template in _templates_among(beside, space.names).items():
            if template.names.intersection(unsent):
                raise _no_template(name, template)

    if usual is None:
        look_beside()
    for names, remedy in suspects if usual is not None else ():
        others = np.where(np.isin(space.names, names), space.designs(samples), design)
        allowed = (
            other
            for other in map(tuple, others[np.argsort(-(others != design).sum(axis=1))].tolist())
            if other != design and (rules is None or rules.allow(other))
        )
        if (other := next(allowed, None)) and program.read_outputs(other, timeout) == usual:
            look_beside()
            raise SetupError(
                f"The program gives the same outputs for other values of {', '.join(names)}. "
                f"{remedy}"
            )


def _names_in(templates: list[Template]) -> set[str]:
    return {name for template in templates for name in template.names}


def _templates_among(files: dict[str, CopiedFile], names: list[str]) -> dict[str, Template]:
    """Return the files that have one of these variables in `{{ }}`."""
    templates = (
        Template(file.text, name, names, is_strict=False)
        for name, file in files.items()
        if len(file.data) < _LARGEST_TEXT
    )
    return {template.where: template for template in templates if template.names}


def _no_template(name: str, template: Template) -> SetupError:
    return SetupError(
        f"The file {name} has {template.placeholders[0]}, but is no template. To have that "
        f'filled in, list it under templates in the TOML file:\n  templates = ["{name}"]'
    )


def _suspects(program: Program, unsent: list[str]) -> Iterator[tuple[list[str], str]]:
    """Yield groups of variables that may not reach the program, each with the remedy."""
    space = program.space
    free = [variable.name for variable in space.variables if variable.low < variable.high]
    # An expression may be all that needs a variable, but not all of them.
    needed = program.entries.derived.used if set(free).difference(unsent) else []
    if idle := [name for name in free if name in unsent and name not in needed]:
        example = f"{{{{{idle[0]}}}}}"
        yield idle, f"Write {example} into a template or the command, or have it read input.json."
    active = _names_in(
        [
            Template(_MAYBE_COMMENT.sub("", each.text), each.where, space.names)
            if each in program.templates.values()
            else each
            for each in program.all_templates
        ]
    )
    for name in free:
        if name not in (*active, *unsent):
            yield [name], f"Check whether the lines with {{{{{name}}}}} are comments."
