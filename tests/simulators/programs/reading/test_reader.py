"""An output has one value, in whichever way it is read."""

import pytest

from meta_ext.errors import SetupError
from meta_ext.simulators.programs.reading.entries import Entries
from meta_ext.simulators.programs.toml_text import tomllib
from tests.simulators.programs.support import FAILS, STOPS, outcome, read

#: Each way to print one place, with the entry that reads it.
WAYS = pytest.mark.parametrize(
    "form, entry",
    [
        ("a = {}\n", {}),
        ("beam {n}: a = {} MPa\n", {}),
        ("Load case {n}\n  a: {}\n", {}),
        ('{{"a": "{}"}}\n', {}),
        ("case {n}: von Mises {}\n", {"pattern": r"Mises (\S+)"}),
        ("CD = {}\n", {"pattern": "CD = ([0-9.]+)"}),
        ("CD = {}\n", {"pattern": "(?<=CD = )[0-9.]+"}),
        ("stresses at time {n}\n1 {}\n\n", {"after": "stresses", "column": 2}),
        ("node,s\n1,{}\n", {"column": "s"}),
    ],
)


def printed(form, *values):
    return "".join(form.format(value, n=n) for n, value in enumerate(values, 1))


@WAYS
@pytest.mark.parametrize(
    "values, alone, last, joined",
    [
        (["400", "400.0"], 400, 400, [400, 400]),
        (["400", "90", "7"], STOPS, 7, [400, 90, 7]),
        (["90", "400", "90"], STOPS, 90, [90, 400, 90]),
        (["50", "diverged"], STOPS, FAILS, FAILS),
        (["*****", "50"], STOPS, 50, FAILS),
        (["diverged"], FAILS, FAILS, FAILS),
    ],
)
def test_places_agree_or_take_says_what_is_meant(form, entry, values, alone, last, joined):
    text, is_column = printed(form, *values), "column" in entry
    for take, expected in ((None, alone), ("last", last), ("all", joined)):
        expected = [expected] if is_column and isinstance(expected, int) else expected
        assert outcome(text, take=take, **entry) == expected


@WAYS
def test_the_error_quotes_the_lines_and_its_remedies_work(form, entry):
    with pytest.raises(SetupError) as stop:
        read(text := printed(form, 400, 90), **entry)
    lines = [line for line in str(stop.value).split("\n") if line.startswith("  ")]
    assert "400" in lines[0] and "90" in lines[1] and lines[0].startswith("  f, line ")
    keys = [tomllib.loads(line) for line in lines[2:]]
    values = [read(text, **(each.get("a") or entry | each)) for each in keys]
    assert values == [[400, 90], [90] if "column" in entry else 90] * 2


def test_an_entry_overrules_the_take_of_all_outputs():
    readers = Entries({"b": {"take": "last"}}, "all", ["a", "b"], [], bool).readers
    assert (readers["a"].take, readers["b"].take) == ("all", "last")


def test_lists_are_joined_in_their_order():
    assert read("a = [1, 2]\na = 3\na = [4]", take="all") == [1, 2, 3, 4]
