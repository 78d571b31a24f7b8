"""A table is read whole, or not at all."""

import pytest

from meta_ext.errors import SetupError
from meta_ext.simulators.programs.toml_text import tomllib
from tests.simulators.programs.support import FAILS, STOPS, outcome, read

POLAR = " 1 1 speed held   density held\n\n alpha CL CD\n ----- -- --\n"
PAGE = "-----\nIndex f v\n-----\n{}\t1e1\t{}\t\n{}\t2e1\t{}\t\n\f\n"


@pytest.mark.parametrize(
    "text, keys, expected",
    [
        ("S\n\n---\n 1  3.0E+00 9\n 2 -4 9\nend", {}, [3, -4]),
        ("S\r\n1,2\r\n3, 4\r\ndone 5", {}, [2, 4]),
        ("S\n1.0E+00-2.0E+00", {}, [-2]),
        ("S\n1 2 _shell_1\n2 3\n**** END ****", {}, [2, 3]),
        ("S\n0.5 3 -\n0.1 2 0.1", {}, [3, 2]),
        ("S\n1,2,9\n3,4", {}, [2, 4]),
        ("n\t\ts\nS\n4\t\t7", {}, [7]),
        ("time  1.0\n1 5", {"after": "time 1.0"}, [5]),
        # A header that begins with numbers.
        (POLAR + "0 0.4 0.006\n8 1.2 0.011", {"after": None}, [0.4, 1.2]),
        (POLAR, {"after": None}, FAILS),
        ("3 2\n\n1 5 6\n2 7 8", {"after": None}, STOPS),
        ("S\n" + POLAR + "0 0.4 0.006", {}, FAILS),
        ("10 20 30 Hz\n1 2 3 4", {"after": None}, STOPS),
        # A load case without its rows.
        ("S\nwarning\n1 500\n\nS\n1 11", {"take": "all"}, FAILS),
        ("S\ndiverged\nS\n1 11", {}, STOPS),
        ("S\ndiverged\nS\n1 11", {"take": "last"}, [11]),
        # Pages.
        (
            PAGE.format(0, 9, 1, 8) + PAGE.format(2, 7, 3, 6),
            {"after": "---", "column": 3},
            [9, 8, 7, 6],
        ),
        (
            PAGE.format(0, 9, 1, 8) + PAGE.format(2, 7, 3, 6),
            {"after": "Index", "column": 3},
            [9, 8, 7, 6],
        ),
        (PAGE.format(0, 9, 1, 8) * 2, {"after": "Index", "column": 3, "take": "all"}, [9, 8, 9, 8]),
        ("S A\n1 9\n2 8\nS B\n3 7", {}, STOPS),
        ("S\n1 9\n2 8\nS\n4 7", {}, STOPS),
        # Gaps.
        *[
            (f"S\n1 1\n2 2{gap}3 900", {}, STOPS)
            for gap in ("\n" * 9, "\nWarning\n", "\n*", "\n-> ")
        ],
        ("S\n1 1\n\n3 900", {"take": "last"}, STOPS),
        ("S\n1 1\n\n3 *****", {"take": "all"}, STOPS),
        ("S\n1 1\n\nforces\n3 900 5", {}, [1]),
        ("S\n1 1\n\nforces\n3 900", {"until": "forces"}, [1]),
        ("S\n1 1\n\nWarning\n3 900\nend\n4 5", {"until": "end"}, [1, 900]),
        ("S\n1 1\n\n\n3 900", {"until": ""}, [1, 900]),
        ("S\n1 1\n*3 900\nend", {"until": "end"}, FAILS),
        ("S\n1 1\nforces\n1 5\nS\n1 2\nforces\n1 6", {"until": "forces", "take": "all"}, [1, 2]),
        ("S\n1 1", {"until": "forces"}, FAILS),
        # Spoilt rows, and cells that may not be what they seem.
        ("S\n1 2\n2 ******\n3 4", {}, FAILS),
        ("S\n1 2\n***** 3", {}, FAILS),
        ("S\n1 2\nS\nno convergence", {"take": "last"}, FAILS),
        ("S\n1 2\n3 steps done", {}, STOPS),
        ("S\n 1  2.0  3.0\n 2       4.0", {}, STOPS),
        ("n\ts\tu\nS\n4\t\t0.012", {}, STOPS),
        ("S\n1,5\n2,7", {"column": 1}, STOPS),
        ("S\n1 2", {"column": None}, STOPS),
    ],
)
def test_rows_of_numbers(text, keys, expected):
    keys = {k: v for k, v in ({"after": "S", "column": 2} | keys).items() if v is not None}
    assert outcome(text, **keys) == expected


@pytest.mark.parametrize(
    "text, columns",
    [
        ("S\n1 1\n\nforces (x)\n3 900\nall done", [[1, 900], [1]]),
        ("S\n1 1\n\n\n3 900", [[1, 900]]),
        ("S\n1 1\n3 steps done", [[1]]),
        ("S\n1 1\n\n3 9\nS again\n1 1\n\n3 9", [[1, 9]]),
    ],
)
def test_each_remedy_for_an_unclear_end_works(text, columns):
    with pytest.raises(SetupError) as stop:
        read(text, after="S", column=2)
    entries = [line for line in str(stop.value).split("\n") if line.startswith("  a = ")]
    assert [read(text, **tomllib.loads(each)["a"]) for each in entries] == columns


@pytest.mark.parametrize(
    "text, expected",
    [
        ("f,gain_db\n1,-3\n2,-6.5\n", [-3, -6.5]),
        ("Sweep\n\nf;Gain dB\n1;-3,5\n", [-3.5]),
        ("my f\tgain_db\n1\t2\n", [2]),
        ("f   gain_db\n1   2.5-101\n", [2.5e-101]),
        ("day,gain_db\n24.12.2026,1.250\nrun.1.dat,12.500\n", [1.25, 12.5]),
        ("f;gain_db\n0,5;1,250\n", [1.25]),
        ("f,gain_db\n(Hz),[dB]\n1,1.0D+01", [10]),
        ("f,gain_db\nDC,3\n1,4", [3, 4]),
        ("f,gain_db\nHz,1\n5,2", STOPS),
        ("f,gain_db\nHz,dB\n5,2", FAILS),
        ("gain_db\n(diverged)\n30", FAILS),
        ("f,gain_db\n(1),(250)\n2,30", FAILS),
        ("f,gain_db\n1,2\n2,\n", FAILS),
        ("f,gain_db\n1,2\nf,gain_db\n", FAILS),
    ],
)
def test_a_column_by_its_title(text, expected):
    assert outcome(text, column="gain_db") == expected
