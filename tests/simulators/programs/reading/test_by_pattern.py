"""A pattern gives all of a number, and no earlier match for a later failure."""

import pytest

from tests.simulators.programs.support import FAILS, STOPS, outcome

ANY, DIGITS = r"CD\s*=\s*(\S+)", "CD = ([0-9.]+)"


@pytest.mark.parametrize(
    "text, pattern, expected",
    [
        ("CD = 2.5D-01, CL = 3", ANY, 0.25),
        ("CD = 0.5-101", ANY, 0.5e-101),
        ("CD = 0.5 -3 10", ANY, 0.5),
        ("CD = 0.5 E1 = 3", ANY, 0.5),
        ("CD =\n\n  0.5\n", ANY, 0.5),
        ("CD =\n0.5 N", r"CD =\n(\S+)", 0.5),
        ("CD = 4.7m", DIGITS + "m", 4.7),
        ("4.7mm", "[0-9.]+(?=mm)", 4.7),
        ("CD = 1/2", DIGITS + "/", 1),
        ("CD: - 0.5", "CD: - ([0-9.]+)", 0.5),
        ("CD 0.5\nCDp 0.7\nxCD nan", r"CD\s*([0-9.]+)", 0.5),
        ("CD = 2.5 top\nCD = -3 foot", DIGITS + " top", 2.5),
        ("0.5 and 7", r"(?i)(\d\.\d)", 0.5),
        *[
            (f"CD = {value}", DIGITS, STOPS)
            for value in (
                "4.7k",
                "1.5e3",
                "2.000 e 6",
                "1 250.5",
                "1/2",
                "1,5",
                "0.25+101",
                "1'250",
            )
        ],
        ("CD = 2.5 x 10^8", ANY, STOPS),
        ("CD = 2.5 + j3", ANY, STOPS),
        ("CD = - 2.5", "CD.*?([0-9.]+)", STOPS),
        ("CD = -2.5", "CD.*?([0-9.]+)", STOPS),
        ("CD = 1.#INF", DIGITS, FAILS),
        ("CD =\n0 errors", ANY, FAILS),
        ("CD = 2.5\nCD = -1", DIGITS, STOPS),
        ("CD = 2.5 Pa\nCD = diverged", DIGITS + " Pa", FAILS),
        ("CD = 2.5\nCD =", DIGITS, FAILS),
        ("250 MPa\n***** MPa", r"\d+(?= MPa)", FAILS),
        ("MAX 2.5\nMAXNaN", r"MAX\s*([0-9.]+)", FAILS),
    ],
)
def test_the_last_match(text, pattern, expected):
    assert outcome(text, take="last", pattern=pattern) == expected
