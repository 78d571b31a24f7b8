"""Expressions agree with Python, work on arrays, and can do nothing but arithmetic."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meta_ext.simulators.expressions import Expression, ExpressionFailed

VALUES = {"a": 3.0, "n": 4, "v": np.array([1.0, -5.0, 2.0]), "kind": "steel"}


def value(text):
    return np.asarray(Expression(text, "here")(VALUES)).tolist()


@pytest.mark.parametrize(
    "text, expected",
    [
        ("2 * n - 1", 7),
        ("n // 3 + n % 3 + 2 ** n", 18),
        ("n / 2", 2.0),
        ("2 ** -1", 0.5),
        ("-a ** 2", -9.0),
        ("hypot(a, n) + cos(pi) + log(e)", 5.0),
        ("round(a / 2) + ceil(0.2) + max(n, 2)", 7),
        ("max(abs(v))", 5.0),
        ("max(v, 0)", [1.0, 0.0, 2.0]),
        ("v[-1] + sum(v[:2]) + len(v)", 1.0),
        ("v if 0 < v < 2 or v < -1 else 9", [1.0, -5.0, 9.0]),
        ("1 if kind == 'steel' and not a > n else 2", 1),
        ("12 / (n or 0.1) + (0 or a) + (n and 10) + (0 and a)", 16.0),
        ("max(v, 0) or 7", [1.0, 7.0, 2.0]),
        ("a > 1 and n > 9", False),
        ("a  # the web\n  + n  # the flange", 7.0),
        ("a / 0", math.inf),
        ("9 ** 9 ** 9 ** 9", math.inf),
    ],
)
def test_values_by_hand(text, expected):
    assert value(text) == expected and type(value(text)) is type(expected)


def test_a_name_keeps_its_micro_sign():
    assert Expression("2 * \u00b5", "here")({"\u00b5": 3}) == 6


@given(st.integers(-99, 99), st.sampled_from(["+", "-", "*", "//", "%"]), st.integers(1, 99))
def test_whole_numbers_as_in_python(a, sign, b):
    expected = {"+": a + b, "-": a - b, "*": a * b, "//": a // b, "%": a % b}[sign]
    assert repr(value(f"({a}) {sign} {b}")) == repr(expected)


@pytest.mark.parametrize(
    "text, words",
    [
        ("open('f')", "Unknown function 'open'"),
        ("v.tofile('f')", "Unknown function"),
        ("a.real", "may have only"),
        ("[x for x in v]", "may have only"),
        ("x not in (4, 6)", "write size == 4 or size == 6"),
        ("f'{a:99999}'", "may have only"),
        ("1 << 99", "may have only"),
        ("v[None]", "may have only"),
        ("sqrt(v, out=v)", "may have only"),
        ("a ^ 2", r"\*\* for a power"),
        ("a = 2", "write =="),
        ("a +", "no expression"),
        ("-" * 500 + "a", "within each other|no expression"),
        ("a+" * 1000 + "a", "2,000 characters"),
    ],
)
def test_anything_else_is_refused_beforehand(text, words):
    with pytest.raises(ValueError, match=f"here: .*(?:{words})"):
        Expression(text, "here")


@pytest.mark.parametrize("text", ["kind * 10 ** 10", "'%9999999999d' % n", "v[7]", "sqrt(v, v)"])
def test_what_cannot_be_worked_out_says_so(text):
    with pytest.raises(ExpressionFailed, match="cannot be worked out"):
        value(text)


def test_an_expression_lets_python_remember_the_warnings_that_it_has_shown():
    expression = Expression("a + 1", "here")
    expression({"a": 0})
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("default")
        for a in range(3):
            warnings.warn("the mesh is coarse", stacklevel=1)
            expression({"a": a})
    assert len(heard) == 1
