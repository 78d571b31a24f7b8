"""Likely slips in a program's set-up that show without an evaluation, but may also be meant."""

import re
from collections.abc import Iterable, Iterator

from meta_ext.display.text import in_words, one_line
from meta_ext.simulators.decoding import decode
from meta_ext.simulators.programs.program import INPUT_FILE, Program
from meta_ext.simulators.programs.templates import PLACEHOLDER, Template

#: Only a file up to this size is looked through for placeholders.
_LARGEST_TEXT = 20_000_000
_MOST_NAMED = 20
#: A lone mark needs a space, as `*BEAM` and `#define` are no comments. A star with more spaces
#: around it goes on with a formula, or with a card of Nastran's.
_COMMENT = re.compile(r"^(?:\* \S|\*\*|[ \t]*(?://|[#%!;$] )).*", re.MULTILINE)
#: By their suffixes, the files of SPICE and of Gaussian, in which other marks are no comments.
_COMMENTS = {
    (".cir", ".sp", ".spice", ".net"): re.compile(r"^[ \t]*\*(?!#).*", re.MULTILINE),
    (".gjf", ".com"): re.compile(r"^[ \t]*!.*", re.MULTILINE),
}
_IN_BRACES = re.compile(r"\{ *(\w+) *[:}]")
#: How the warnings begin.
SLIPS = _NO_TEMPLATE, _UNUSED = "The file ", "No template or argument uses "


def in_single_braces(program: Program) -> str:
    """Return a variable that the program gets only as `{name}`, which is not filled in; or ""."""
    if not (unused := _unused(program, program.all_templates)):
        return ""
    written = {name for each in program.all_templates for name in _IN_BRACES.findall(each.text)}
    return next((name for name in unused if name in written), "")


def _unused(program: Program, templates: Iterable[Template]) -> list[str]:
    """Return the variables that reach the program neither by these templates nor by its input."""
    if program.reads_input or program.stdin == INPUT_FILE:
        return []
    used = {name for template in templates for name in template.names}
    return [name for name in program.space.names if name not in used]


def _without_comments(program: Program) -> Iterator[Template]:
    """Yield all templates, those of files without the lines that look like comments."""
    files = program.templates
    yield from (each for each in program.all_templates if each not in files.values())
    for file, template in files.items():
        own = (each for suffixes, each in _COMMENTS.items() if file.lower().endswith(suffixes))
        comment = next(own, _COMMENT)
        yield Template(comment.sub("", template.text), file, program.space.names)


def slips_in(program: Program) -> Iterator[str]:
    """Yield a warning for each way in which the design may not reach the program."""
    names = program.space.names
    a_name = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, names))})(?!\w)")
    for name, file in program.files.items():
        if not file.is_template and len(file.data) < _LARGEST_TEXT:
            found = PLACEHOLDER.finditer(decode(file.data))
            if used := next((each[0] for each in found if a_name.search(each[1])), None):
                yield (
                    f"{_NO_TEMPLATE}{name} has {one_line(used)}, but is copied as it is. List it "
                    "under templates to have that filled in."
                )
    unused = _unused(program, program.all_templates)
    if idle := [n for n in _unused(program, _without_comments(program)) if n not in unused]:
        yield (
            f"{_UNUSED}{in_words(idle, _MOST_NAMED)}, but for lines that look like comments. If "
            "they are, the program runs without those values."
        )
    if braced := in_single_braces(program):
        yield (
            f"{_UNUSED}{braced}. Write {{{{{braced}}}}} in the place of {{{braced}}} to have that "
            "filled in."
        )
        unused.remove(braced)
    if unused:
        these = "that variable" if len(unused) == 1 else "those variables"
        yield (
            f"{_UNUSED}{in_words(unused, _MOST_NAMED)}. Unless the program "
            f"reads {INPUT_FILE}, it never gets {these}."
        )
