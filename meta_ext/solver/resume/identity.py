"""What gives stored designs their meaning: the variables, and a program's command and files."""

import json
import re
from collections.abc import Collection
from typing import Any

from meta_ext.database import differences
from meta_ext.loading.settings import describe
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.programs.digests import digest
from meta_ext.simulators.programs.program_file import FORMER_DIGESTS, TAKEN_WHOLE
from meta_ext.simulators.variables import DesignVariable

_ORDER = "the order of the variables"
_STATES = "the states of"
#: The outputs of a program that can be worked out again without an evaluation.
EXPRESSIONS = "the expressions"
_OF_A_PROGRAM = ("the command", "the output", "the template ", "the file ")
#: A repeat shows whether a change in these matters.
_MEASURED = (TAKEN_WHOLE, FORMER_DIGESTS)
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def identity_of(definition: Definition) -> dict[str, str]:
    """Return what gives a stored design its meaning, and what a program is made of."""
    choices = {
        f"the variable {v.name}": _text_of(v) for v in definition.space.variables if v.options
    }
    states = {
        f"{_STATES} {v.name}": " ".join(map(_state_of, v.options))
        for v in definition.space.variables
        if any(_ADDRESS.search(repr(option)) for option in v.options)
    }
    identity = {_ORDER: ", ".join(definition.space.names), **choices, **states}
    if expressions := definition.model.expressions():
        identity[EXPRESSIONS] = json.dumps(expressions)
    return identity | definition.digests


def _state_of(option: Any) -> str:
    return digest(_ADDRESS.sub("", repr(describe(option))).encode(errors="backslashreplace"))


def _text_of(choice: DesignVariable) -> str:
    return _ADDRESS.sub("", str(choice))


def has_same_names(stored: dict[str, str], definition: Definition) -> bool:
    """Return whether a stored identity has the names of today's variables, in any order."""
    return sorted(stored.get(_ORDER, "").split(", ")) == sorted(definition.space.names)


def changes_in(
    stored: dict[str, str], definition: Definition, made_up_for: Collection[str], with_files: bool
) -> str:
    """Return how a stored identity differs in what no bound or limit can make up for.

    :param made_up_for: Further entries that may differ.
    """
    old = {
        name: _ADDRESS.sub("", text)
        for name, text in stored.items()
        # The first format also holds bounds, goals and digests of code.
        if name == _ORDER or text.startswith("one of ") or name.startswith(_OF_A_PROGRAM)
    }
    new = identity_of(definition)
    for name in [name for name in new if name.startswith(_STATES)]:
        # An object's state may change with use, so only a known state in another place counts.
        before, now = stored.get(name, "").split(), new.pop(name).split()
        if any(a != b and b in before for a, b in zip(before, now, strict=False)):
            return f"the options of {name.removeprefix(_STATES).strip()} are in another order"
    if old.get(_ORDER) == new[_ORDER]:
        for variable in definition.space.variables:
            if variable.options and (name := f"the variable {variable.name}") not in old:
                return f"{name} is a choice here, and was a number there"
    for name in old.keys() & new.keys():
        # Further options at the end leave the stored ones their numbers.
        if new[name].startswith(f"{old[name][:-1]}, ") and old[name].startswith("one of "):
            old[name] = new[name]
    for name in (EXPRESSIONS, *made_up_for):
        old.pop(name, None)
        new.pop(name, None)
    if not with_files:
        old, new = (
            {k: v for k, v in each.items() if not k.startswith(_OF_A_PROGRAM)}
            for each in (old, new)
        )
    # Python writes its cache whenever the model is run by hand.
    old, new = (
        {k: v for k, v in each.items() if "__pycache__" not in k and not k.startswith(_MEASURED)}
        for each in (old, new)
    )
    return differences(old, new)
