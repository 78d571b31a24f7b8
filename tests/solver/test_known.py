"""Known designs are read as they were meant, cost nothing, and are confirmed before they count."""

import numpy as np
import pandas as pd
import pytest

from meta_ext import solve
from meta_ext.core.points import Score
from meta_ext.loading.definitions import function_definition
from meta_ext.solver.known import known_evaluations
from meta_ext.solver.search.known import Confirmation
from meta_ext.study import StudyError
from tests.core.adaptive.bayes.test_run import GOAL, SIZES, beam
from tests.helpers import for_most_seeds, need_program
from tests.simulators.programs.support import toml
from tests.solver.support import unconfirmed

VARIABLES = {"width": {"min": 0, "max": 5000, "unit": "mm"}, "n": range(9), "kind": ["a", "=b"]}
CALL = {"minimize": "mass", "limits": {"stress": (None, 9)}}
ROWS = [((1.5, 2, 0), {"mass": 0.25, "stress": 7}), ((1234.5, 3, 1), {"mass": 2, "stress": -1e-3})]


def model(width, n, kind):
    if n == 5:
        raise ValueError("no mesh")
    return {"mass": width / 3 + n + len(kind), "stress": [n / 7, 1 / (1 + width)], "note": "x"}


def read(known):
    evaluations = known_evaluations(known, function_definition(model, VARIABLES, **CALL))
    return [(each.design, each.outputs) for each in evaluations]


def saved(folder, text, encoding="utf-8"):
    (folder / "k.csv").write_bytes(text.encode(encoding))
    return folder / "k.csv"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "width,n,kind,mass,stress\n1.5,2,a,0.25,7\n1234.5,3,=b,2,-1e-3",
        "Größen, März\r\n\r\nWidth;N;Kind;Who;MASS;Stress\r\n1,5;2;A;me;0,25;7\r\n;;;;;\r\n"
        "1.234,5;3,0;'=b;;2,000;-1,0E-03\r\n",
        'sep=,\nstress , Width [mm],n,kind,mass\n7,1.5,2,a,.25\n-0.001,"1,234.5",3,=b,2\n,9,1,a,\n',
        "width;n;kind;mass;stress\n[mm];-;;kg;N/mm2\n1,5;2;a;0,25;7\n1234,5;3;=b;2;-0,001\n",
        "width\tn\tkind\tmass\tstress\n1,5\t2\ta\t0,25\t7\n1 234,5\t3\t=b\t2\t-0,001\n",
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, text, encoding):
    assert read(saved(tmp_path, text, encoding)) == ROWS


@pytest.mark.parametrize(
    "text, words",
    [
        ("width;n;kind;mass;stress\n1,234;2;a;1;1", "row 2, column 'width'.*thousands"),
        ("width;n;kind;mass;stress\n1.234;2;a;1;1", "row 2, column 'width'.*thousands"),
        ("width\tn\tkind\tmass\tstress\n1.234\t2\ta\t1\t1", "thousands"),
        ("width,n,kind,mass,stress\n1,5,2,a,1,1", "row 2, column 6"),
        ("title\nwidth,n,kind,mass,stress\n\n1,2,a,heavy,1", "row 4, column 'mass'"),
        ("width,n,kind,mass,stress\nm,,,kg,1/s\n1,2,a,1,1", r"'width \[m\]', but 'width' is in mm"),
        ("width,n,kind,mass [kg],stress\nmm,,,g,\n1,2,a,1,1", r"'mass \[kg\] \[g\]'"),
        ("width,n,kind,mass,stress\nx,y,a,diverged,\n1,2,a,1,1", "row 2, column 'width'"),
        ("width,n,kind,mass,stress\n#REF!,#REF!,,#REF!,\n1,2,a,1,1", "row 2, column 'width'"),
        ("width,n,kind,mass,stress\nmm,2,a,kg,MPa", "row 2, column 'width'"),
        ("width,n,kind,mass,stress\n1mm,2x,a,1kg,3MPa", "row 2, column 'width'"),
        ("width,n,kind,mass,stress\n1,2,a,1,1\nmm,,,kg,MPa", "row 3, column 'width'"),
        ("width,n,kind,mass,stress\n,2,a,1,1", "row 2, column 'width'"),
        ("width,n,kind,mass,stress\n1,2.5,a,1,1", "column 'n'.*whole"),
        ("width,n,kind,mass,stress\n1,2,c,1,1", "column 'kind'.*one of"),
        ("width (m),n,kind,mass,stress\n1,2,a,1,1", "is in mm"),
        ("width,n,kind,mass,mass,stress\n1,2,a,1,1,1", "columns 4 and 5"),
        ("width,n,kind,mass,stres\n1,2,a,1,1", "no column 'stress'; the closest is 'stres'"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_place(tmp_path, text, words):
    with pytest.raises(StudyError, match=words):
        solve(model, VARIABLES, **CALL, known=saved(tmp_path, text))


def test_a_run_reads_back_exactly_from_its_table_its_file_and_its_folder(tmp_path):
    result = solve(model, VARIABLES, **CALL, x0={"n": 5}, evals=25, expensive=False, out=tmp_path)
    expected = [
        (
            (w, n, len(kind) - 1),
            None if n == 5 else {"mass": mass, "stress[0]": n / 7, "stress[1]": 1 / (1 + w)},
        )
        for w, n, kind, mass in result.history[["width", "n", "kind", "mass"]].to_numpy().tolist()
    ]
    assert read(result.history) == read(tmp_path / "evaluations.csv") == read(tmp_path) == expected


def test_known_and_new_evaluations_do_about_as_well_as_one_run_of_them_all():
    def does_as_well(seed):
        whole = solve(beam, SIZES, **GOAL, evals=27, seed=seed)
        known = whole.history.iloc[:12]
        result = solve(beam, SIZES, **GOAL, known=known, evals=15, seed=seed)
        repeated = result.history.merge(known, on=list(SIZES))
        assert result.nfev == 15 and len(repeated) == 1
        return result.success and result.fun < 1.01 * whole.fun

    assert for_most_seeds(does_as_well, 3)


def line(calls):
    return lambda x: calls.append(x) or abs(x - 3)


def test_an_answer_from_the_table_is_evaluated_once_also_over_two_calls(tmp_path):
    calls, known = [], pd.DataFrame({"x": [1, 3, 8, 99], "fun": [2, 0, 5, -7]})
    for evals in (2, 20):
        result = unconfirmed(
            line(calls), {"x": range(9)}, known=known, evals=evals, out=tmp_path, same_model=True
        )
        assert (
            result.x == {"x": 3}
            and "left aside: 1 outside the bounds or options." in result.message
        )
    assert sorted(calls) == [0, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("values, n_calls", [([-9, 1, 2], 8), ([-9, -8, 2], 9)])
def test_values_that_are_not_confirmed_never_make_the_answer(values, n_calls):
    calls, known = [], pd.DataFrame({"x": [8, 4, 5], "fun": values})
    with pytest.warns(UserWarning, match="now gives other values"):
        result = unconfirmed(line(calls), {"x": range(9)}, known=known, evals=20)
    assert (result.x, result.fun) == ({"x": 3}, 0)
    # The next best is confirmed too. After two misses, even the third is evaluated anew.
    assert calls[:2] == [8, 4] and len(calls) == n_calls


def test_the_front_has_the_known_designs_that_it_has_confirmed():
    def both(x):
        return {"f": x, "g": 1 - x}

    x = np.linspace(0, 1, 4)
    known = pd.DataFrame({"x": x, "f": x, "g": 1 - x})
    result = solve(both, {"x": (0, 1)}, minimize=["f", "g"], known=known, evals=12, seed=1)
    assert set(x) <= set(result.front["x"]) and len(result.front) == 12


def bar(t):
    return {"mass": 2 * t, "stress": 18 / t}


def with_known(ts, mass=1.0, stress=1.0, t=(1, 11), evals=1):
    ts = np.array(ts, dtype=float)
    known = pd.DataFrame({"t": ts, "mass": mass * 2 * ts, "stress": stress * 18 / ts})
    return solve(bar, {"t": t}, **CALL, known=known.set_index("t"), evals=evals, seed=1)


@pytest.mark.parametrize("output", ["mass", "stress"])
def test_a_table_may_be_one_per_cent_off_but_not_five(output, recwarn):
    with_known([2.1, 5], **{output: 0.99})
    assert not recwarn
    with pytest.warns(UserWarning, match="other values"):
        with_known([2.1, 5], **{output: 0.95})


def test_the_message_counts_the_designs_that_are_feasible_only_in_the_table():
    assert "table, 1 broke a limit" in with_known([1.99, 5], stress=0.99).message


def stepped(load):
    def model(a, b, c):
        return {"mass": a + b + c, "stress": load * (81 / a**3 + 16 / b**3 + 1 / c**3)}

    return {"func": model, "bounds": dict.fromkeys("abc", (1, 9)), "limits": {"stress": (None, 1)}}


@pytest.mark.parametrize("load", [1.002, 1.016, 0.99])
def test_a_converged_run_of_a_slightly_other_model_leads_to_the_optimum(load):
    known = solve(**stepped(1), minimize="mass", evals=300, expensive=False, seed=1).history
    result = solve(**stepped(load), minimize="mass", known=known, evals=10, seed=1)
    # By Lagrange, a : b : c is 3 : 2 : 1, and c cubed is 6 times the load.
    assert result.success and result.fun < 1.002 * 6 * (6 * load) ** (1 / 3)
    assert ("other known values were corrected" in result.message) == (load > 1)


@pytest.mark.parametrize("noisy", [False, True])
def test_a_small_difference_is_added_to_all_known_scores_and_none_leads_untested(noisy):
    known = {(n,): Score(100.0 + n, 0.0, [-n / 1000, -np.inf]) for n in range(9)}
    confirmation = Confirmation(
        known | {(9,): Score(np.nan, np.nan, None)}, [], 9, noisy, lambda G: max(G[0], 0)
    )
    # The limit is 0.0015 nearer than was known, so that 2 is the first to keep it.
    confirmation.note(confirmation.next_design(), Score(101.0, 0.0015, [0.0015, -np.inf]))
    assert confirmation.next_design() == (None if noisy else (2,))
    if not noisy:
        assert set(confirmation.trusted()) == {(0,), (9,)}
        confirmation.note((2,), Score(103.0, 0.0, [-0.0005, -np.inf]))
        # By the table, 1 would still beat that, so the search may try it.
        assert confirmation.is_over and (1,) not in (trusted := confirmation.trusted())
        assert trusted[3,][:2] == (104, 0) and len(trusted) == 9


def test_a_corrected_design_on_the_edge_of_a_rule_stays_feasible():
    rows = [(a, b, 3 * a + 4 * b, b) for a in range(5) for b in range(5)]
    result = solve(
        lambda a, b: {"gain": 3 * a + 4 * b, "load": 1.01 * b},
        {"a": range(5), "b": range(5)},
        maximize="gain",
        limits={"load": (None, 4)},
        rules=["a + b <= 6"],
        known=pd.DataFrame(rows, columns=["a", "b", "gain", "load"]),
        evals=2,
    )
    assert result.x == {"a": 3, "b": 3}


def by_table(truth, masses, stresses, evals):
    known = pd.DataFrame({"n": range(len(truth)), "mass": masses, "stress": stresses})

    def model(n):
        return dict(zip(("mass", "stress"), truth[n], strict=True))

    limits = {"stress": (None, 250)}
    return solve(
        model, {"n": range(len(truth))}, minimize="mass", limits=limits, known=known, evals=evals
    )


def test_the_rounding_of_one_row_hides_no_other():
    truth = [(10, 250.3), (12, 249.8), (15, 200)]
    assert by_table(truth, [10, 12, 15], [250, 250, 200], evals=9).fun == 12


@pytest.mark.filterwarnings("error")
def test_small_errors_of_either_sign_add_up_to_no_miss():
    assert by_table([(10, 251), (11, 200)], [10.15, 10.85], [249, 200], evals=2).fun == 11


@pytest.mark.filterwarnings("ignore:The known design")
def test_after_a_miss_no_known_design_leads_untested():
    truth = [(11, 200), (10.1, 251), (10.2, 251), (10.3, 200), (12, 200)]
    table = [10, 10.1, 10.2, 10.3, 12], [200, 249, 249, 200, 200]
    assert by_table(truth, *table, evals=5).fun == 10.3


def test_the_known_values_of_a_front_are_not_corrected():
    known = {(0,): Score([1.0, 2.0], 0.0, None), (1,): Score([2.0, 3.0], 0.0, None)}
    confirmation = Confirmation(dict(known), [], 9, False, sum)
    confirmation.note(confirmation.next_design(), Score([1.01, 2.0], 0.0, None))
    assert confirmation.trusted()[1,] == known[1,]


def test_a_known_design_that_only_ties_with_the_best_is_kept():
    known = {(n,): Score(100.0, 0.0, None) for n in range(2)}
    confirmation = Confirmation(known, [], 9, False, sum)
    confirmation.note(confirmation.next_design(), Score(99.5, 0.0, None))
    assert [score.f for score in confirmation.trusted().values()] == [99.5, 99.5]


def test_a_table_that_no_longer_fits_is_not_taken_for_a_forgotten_one(tmp_path):
    call = {"known": pd.DataFrame({"x": [0.5], "fun": [0.5]}), "out": tmp_path, "same_model": True}
    solve(lambda x: x, {"x": (0, 1)}, evals=1, **call)
    with pytest.warns(UserWarning, match="No known design"):
        assert "given none" not in solve(lambda x: x, {"x": (1, 2)}, evals=2, **call).message


def test_a_table_of_which_nothing_fits_is_warned_of():
    with pytest.warns(UserWarning, match="No known design"):
        with_known([20, 30])


def test_going_on_without_the_known_designs_is_remarked(tmp_path):
    known = pd.DataFrame({"x": [0.5], "fun": [0.5]})
    for evals, given in enumerate((known, known, None), 1):
        result = solve(lambda x: x, {"x": (0, 1)}, known=given, evals=evals, out=tmp_path)
        assert ("was given none" in result.message) == (given is None)


def test_a_rule_on_an_output_is_pointed_to_the_limits():
    with pytest.raises(ValueError, match=r"'stress'.*belongs under limits"):
        solve(bar, {"t": (1, 9)}, minimize="mass", rules=["stress < 9"])


def test_the_start_is_reported_from_the_table():
    result = with_known([3, 8], t={"min": 1, "max": 11, "start": 8}, evals=3)
    assert "the start has 16." in result.message


def test_a_variable_keeps_its_column_beside_ours_of_that_name(tmp_path):
    call = {"bounds": {"seconds": (1, 9)}, "minimize": "y"}

    def f(seconds):
        return {"y": seconds}

    first = solve(f, **call, evals=3, out=tmp_path)
    known = known_evaluations(tmp_path / "evaluations.csv", function_definition(f, **call))
    assert [each.design[0] for each in known] == first.history["y"].tolist()


def test_two_names_share_no_column():
    with pytest.raises(StudyError, match="no column 'H'"):
        solve(
            lambda H, h: {"y": H},
            {"H": (0, 2), "h": (0, 2)},
            minimize="y",
            known=pd.DataFrame({"h": [1], "y": [1]}),
        )


@pytest.mark.parametrize("failed", [[1], [1, 2, 3]])
@pytest.mark.filterwarnings("ignore:The table")
def test_known_failures_are_tried_again_if_nothing_else_is_left(failed):
    rows = [(n, None, "licence") if n in failed else (n, n, None) for n in (1, 2, 3)]
    known = pd.DataFrame(rows, columns=["n", "y", "error"])
    assert solve(lambda n: {"y": n}, {"n": range(1, 4)}, minimize="y", known=known).fun == 1


def test_a_known_design_is_rounded_for_its_program_before_the_rules_judge_it(tmp_path):
    need_program("sh")
    file = toml(tmp_path, "echo y = -{{x:.1f}}", keys='rules = ["x <= 0.27"]', x="min = 0, max = 1")
    result = solve(file, known=pd.DataFrame({"x": [0.26], "y": [-0.3]}), evals=6, seed=1)
    assert result.history["x"].max() <= 0.2 + 1e-12
    assert "left aside: 1 beyond a rule." in result.message


@pytest.mark.parametrize("rows", ["", "1,,no mesh"])
def test_a_table_without_results_is_warned_of(tmp_path, rows):
    with pytest.warns(UserWarning, match="No known design has all outputs"):
        solve(lambda x: x, {"x": (0, 1)}, known=saved(tmp_path, f"x,fun,error\n{rows}"), evals=1)


@pytest.mark.parametrize("least, words", [(0.5, "Nothing points to"), (0.9, "models see room")])
def test_the_outlook_counts_known_designs(capsys, least, words):
    def parabola(x):
        return 1 + 10 * (x - least) ** 2

    known = pd.DataFrame({"x": np.linspace(0.1, 0.6, 11)})
    known["fun"] = parabola(known["x"])
    solve(parabola, {"x": (0, 1)}, known=known, evals=1, verbose=True)
    assert words in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "unit", ["N/mm²", "N/mm^2", "N/mm**2", "MPa", "mPa", "N/m2", "kN/m2", "N/mm3"]
)
def test_a_unit_may_be_written_in_another_way(tmp_path, unit):
    limits = {"stress": {"max": 9, "unit": "N/mm2"}}
    definition = function_definition(model, VARIABLES, minimize="mass", limits=limits)
    file = saved(tmp_path, f"width,n,kind,mass,stress [{unit}]\n1,2,a,3,4")
    if unit in ("mPa", "N/m2", "kN/m2", "N/mm3"):
        with pytest.raises(ValueError, match="convert it"):
            known_evaluations(file, definition)
    else:
        assert known_evaluations(file, definition)[0].outputs["stress"] == 4


def test_an_element_of_an_array_may_have_its_unit_in_its_title(tmp_path):
    limits = {"stress": {"max": 9, "unit": "s^-1"}}
    definition = function_definition(model, VARIABLES, minimize="mass", limits=limits)
    text = "width,n,kind,mass,stress[0] [s⁻¹],stress[1] ({})\n1,2,a,3,4,5"
    (read,) = known_evaluations(saved(tmp_path, text.format("s-1")), definition)
    assert read.outputs == {"mass": 3, "stress[0]": 4, "stress[1]": 5}
    with pytest.raises(ValueError, match="convert it"):
        known_evaluations(saved(tmp_path, text.format("Pa")), definition)


def test_an_elements_own_column_comes_before_one_with_a_remark(tmp_path):
    text = "width,n,kind,mass,stress[0],stress[1],stress[0] (measured)\n1,2,a,3,4,5,6"
    assert read(saved(tmp_path, text))[0][1]["stress[0]"] == 4


@pytest.mark.parametrize(
    "before, after",
    [(["a", "bb", "ccc"], ["ccc", "bb"]), ([1, 2, 3], [2, 3]), ([1.5, 2, 3], range(1, 4))],
)
def test_another_runs_design_whose_option_is_gone_is_left_aside(tmp_path, before, after):
    def size(kind):
        return len(kind) if isinstance(kind, str) else kind

    solve(size, {"kind": before}, evals=3, out=tmp_path)
    result = solve(size, {"kind": after}, evals=1, known=tmp_path)
    assert result.fun == 2 and "were left aside: 1 outside" in result.message
    with pytest.raises(StudyError, match=r"column 'kind'.*(remove its rows|whole number)"):
        solve(size, {"kind": after}, evals=1, known=tmp_path / "evaluations.csv")


def test_the_causes_for_which_rows_are_left_aside_are_counted_apart():
    known = pd.DataFrame({"x": [1, 2, 7, 8, 99], "y": [1, 2, 7, 8, 99], "z": [0, None, 0, 0, 0]})
    call = {"minimize": "y", "limits": {"z": (None, 1)}, "rules": ["x < 5"], "evals": 1}
    message = solve(lambda x: {"y": x, "z": 0}, {"x": (0, 9)}, known=known, **call).message
    assert "1 without all outputs, 2 beyond a rule, 1 outside the bounds or options." in message


@pytest.mark.parametrize("rule", ["h <= 3 * w", lambda w, h: h <= 3 * w], ids=["text", "function"])
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "w, h, is_kept",
    [
        (3.333, 10.0, True),
        (3.33333333, 9.99999999 + 1e-14, True),
        (3.333, 10.007, False),
        (3.3, 10.0, False),
        (3.0, 20.0, False),
    ],
)
def test_a_row_that_its_rounding_has_put_beyond_a_rule_is_kept(rule, log, w, h, is_kept):
    known = pd.DataFrame({"w": [w, 9], "h": [h, 9], "z": 5.0, "fun": [w, 9]})
    sizes = {name: {"min": 1, "max": 21, "log": log} for name in "whz"}
    result = solve(lambda w, h, z: w, sizes, rules=[rule], known=known, evals=1, seed=1)
    assert ("beyond a rule" not in result.message) == is_kept
    assert result.x["h"] <= 3 * result.x["w"]
    assert not is_kept or result.x == pytest.approx({"w": w, "h": h, "z": 5}, rel=1e-3)


@pytest.mark.parametrize(
    "t, fun, words",
    [(2.0, 2.0, "beyond a rule"), (2.499, None, "beyond a rule"), (500.1, 1.0, "outside")],
    ids=["far for its size", "failed", "out of bounds"],
)
def test_rows_that_are_not_moved_to_a_rule(t, fun, words):
    known = pd.DataFrame({"t": [t, 9], "fun": [fun, 9], "error": ["?", None]})
    call = {"rules": ["t >= 2.4993", "t <= 500"], "known": known, "evals": 1}
    assert f"1 {words}" in solve(lambda t: t, {"t": (1, 500)}, **call).message


@pytest.mark.filterwarnings("ignore:Every known")
def test_the_exact_designs_of_a_folder_are_not_moved_to_a_rule(tmp_path):
    solve(lambda t: t, {"t": (1, 500)}, x0={"t": 2.499}, evals=1, out=tmp_path)
    result = solve(lambda t: t, {"t": (1, 500)}, rules=["t >= 2.4993"], known=tmp_path, evals=1)
    assert "1 beyond a rule" in result.message


@pytest.mark.parametrize(
    "masses, stresses",
    [([10, 12, 30, 5], [252, 200, 100, 400]), ([12.1, 12, 30, 5], [240, 200, 100, 400])],
    ids=["by its limit", "by its objective"],
)
def test_an_inexact_table_rules_out_no_discrete_design_that_comes_close(masses, stresses):
    truth = [(min(masses[0], 11.95), 249), (12, 200.1), (30, 100), (5, 400)]
    result = by_table(truth, masses, stresses, evals=9)
    assert result.x == {"n": 0} and result.nfev == 2


def test_no_whole_number_is_changed_to_keep_a_rounded_row():
    known = pd.DataFrame({"n": [5001, 3], "x": 0.5, "fun": 0.5})
    variables = {"n": range(10**8), "x": (0, 1)}
    result = solve(lambda n, x: x, variables, rules=["n <= 5000"], known=known, evals=1)
    assert "1 beyond a rule" in result.message


def test_a_former_option_lies_outside_large_bounds_too(tmp_path):
    solve(lambda e: 1.0, {"e": ["steel", "brass"]}, evals=2, out=tmp_path)
    result = solve(lambda e: e, {"e": (1e20, 2e20)}, evals=1, known=tmp_path)
    assert "were left aside: 2 outside" in result.message


def test_another_runs_units_are_held_against_this_ones(tmp_path):
    def call(length, force):
        variables = {"error": {"min": 0, "max": 1, "unit": length}}
        limits = {"load": {"max": 9, "unit": force}}
        return {"bounds": variables, "minimize": "y", "limits": limits}

    def pin(error):
        return {"y": error, "load": [1, 2]}

    solve(pin, evals=2, out=tmp_path, **call("mm", "N"))
    assert len(known_evaluations(tmp_path, function_definition(pin, **call("mm", "N")))) == 2
    for units in [("in", "N"), ("mm", "kN")]:
        with pytest.raises(ValueError, match="convert it"):
            known_evaluations(tmp_path, function_definition(pin, **call(*units)))


@pytest.mark.parametrize(
    "unit, is_same", [("W/(m K)", True), ("(W/(m K))", True), ("-", True), ("kW/(m K)", False)]
)
def test_a_row_of_units_is_held_against_each_element_of_an_array(tmp_path, unit, is_same):
    limits = {"stress": {"max": 9, "unit": "W/(m K)"}}
    definition = function_definition(model, VARIABLES, minimize="mass", limits=limits)
    file = saved(tmp_path, f"width,n,kind,mass,stress[0],stress[1]\nmm,,,kg,,{unit}\n1,2,a,3,4,5")
    if is_same:
        assert known_evaluations(file, definition)[0].outputs["stress[1]"] == 5
    else:
        with pytest.raises(ValueError, match=r"stress\[1\].*convert it"):
            known_evaluations(file, definition)


@pytest.mark.parametrize("option, cell", [(None, ""), ("", ""), ("-", "-")])
def test_a_row_of_units_is_no_design_with_a_blank_option(tmp_path, option, cell):
    definition = function_definition(
        lambda w, kind: w, {"w": (0, 9), "kind": {"choices": ["a", option]}}
    )
    file = saved(tmp_path, f"w,kind,fun\nmm,{cell},kg\n2,a,2\n3,{cell},3")
    assert [each.design for each in known_evaluations(file, definition)] == [(2, 0), (3, 1)]


def test_a_known_failure_is_avoided_while_the_budget_is_short_of_the_space():
    known = pd.DataFrame({"n": [*range(6), 9], "fun": [*[None] * 6, 9], "error": [*"xxxxxx", None]})
    result = solve(lambda n: n, {"n": range(20)}, known=known, evals=10, seed=1)
    assert result.history["n"].min() == 6


def test_the_message_names_what_differs_and_a_known_start_that_breaks_a_limit():
    def bar(t):
        return {"mass": t, "stress": 10 / t}

    known = pd.DataFrame({"t": [1, 5], "mass": [1, 5000], "stress": [10, 2]})
    with pytest.warns(UserWarning, match="mass is 5 and not 5000"):
        result = solve(bar, {"t": (1, 9)}, **CALL, x0=[1], known=known, evals=1)
    assert "the start has 1, and breaks a limit" in result.message


def slender(t):
    return {"mass": 2 * t, "stress": 100 / t}


@pytest.mark.parametrize("factors", [(1000, 1), (1, 1e6)], ids=["grams", "pascals"])
def test_a_table_in_other_units_is_found_out_and_says_nothing_of_the_start(factors):
    table = pd.DataFrame([{"t": t, **slender(t)} for t in (4, 8, 10)])
    table[["mass", "stress"]] = table[["mass", "stress"]] * factors
    call = {"minimize": "mass", "limits": {"stress": (None, 50)}, "x0": [8], "seed": 1}
    with pytest.warns(UserWarning, match="none of the known values was used"):
        result = solve(slender, {"t": (1, 11)}, known=table, evals=8, **call)
    assert "Among the known" not in result.message


def test_the_gain_over_a_start_that_is_only_known():
    table = pd.DataFrame([{"t": t, **slender(t)} for t in (4, 8)])
    result = solve(slender, {"t": (1, 11)}, minimize="mass", x0=[8], known=table, evals=1)
    assert "the start has 16. The best design has 50 % less." in result.message
