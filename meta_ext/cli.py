"""The command `meta-ext`: parses the arguments, calls `solve` or a study's command, and prints."""

import argparse
import io
import os
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, NoReturn

from meta_ext import __version__, study
from meta_ext.display.text import one_line
from meta_ext.errors import SetupError, StudyError
from meta_ext.problems.suites import PAPER_RUNS
from meta_ext.solver.solve import solve
from meta_ext.solver.store.evaluation_log import LOG_FILE
from meta_ext.study.commands import bias as centre_bias
from meta_ext.study.commands import compare as comparison
from meta_ext.study.commands.names import known_names
from meta_ext.study.storage.study_file import STUDY_FILE, open_store

_NAMES = "a name from `meta-ext list`, or file.py:name; also as 'label=name(option=value)'"
#: `int` would take very long over a number such as 1e999999999.
_MOST_DIGITS = 100
_LIST_WIDTH = 96


class _Parser(argparse.ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        # What is not typed is not passed on, so that the defaults live in one place.
        super().__init__(argument_default=argparse.SUPPRESS, **kwargs)

    def error(self, message: str) -> NoReturn:
        raise StudyError(f"{message} (see {self.prog} --help)")


def _whole(text: str) -> int:
    """Read a whole number, also one written as 1e4."""
    try:
        number = Decimal(text)
        if number.adjusted() < _MOST_DIGITS and number == int(number):
            return int(number)
    except (ArithmeticError, ValueError):
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not allowed: it must be a whole number")


def _add_view_options(parser: _Parser) -> None:
    """Add the options that change only what a report shows."""
    add = parser.add_argument
    add("--tolerance", type=float, metavar="GAP", help="the gap within which a run succeeds (1e-4)")
    add(
        "--reference",
        metavar="LABEL",
        help="the algorithm that the paper's table tests against (the first)",
    )


def _add_study(commands: Any, name: str, summary: str, runs: int, evals: int | None) -> _Parser:
    """Add a command that makes runs. With `evals` None, the algorithms and the budget are fixed."""
    parser = commands.add_parser(name, help=summary, description=summary)
    add = parser.add_argument
    if evals is not None:
        add(
            "-a",
            "--algorithm",
            dest="algorithms",
            action="append",
            metavar="ALGORITHM",
            help=_NAMES,
        )
        add(
            "--evals",
            type=_whole,
            metavar="N",
            help=f"evaluations per run (the folder's, or {evals})",
        )
        add("--redo", action="append", metavar="LABEL", help="make this label's stored runs again")
        add("--same-model", action="store_true", help="trust the stored runs of your own code")
    add("--runs", type=_whole, metavar="N", help=f"runs per algorithm and problem ({runs})")
    add("--seed", type=_whole, metavar="N", help="the study's seed (the folder's, or 0)")
    add("--out", default=f"meta-ext-{name}", metavar="DIR", help="the study's folder (%(default)s)")
    add(
        "--jobs",
        type=_whole,
        metavar="N",
        help="local worker processes (-1: one per core, the default)",
    )
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to send the runs to")
    return parser


def _parser() -> _Parser:
    parser = _Parser(
        prog="meta-ext", description="Find the best design, or compare optimizers fairly."
    )
    parser.add_argument("--version", action="version", version=f"meta-ext {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    _add_solve(commands)
    _add_check(commands)
    _add_suggest(commands)
    _add_compare(commands)
    _add_reproduce(commands)
    _add_bias(commands)
    _add_trace(commands)
    _add_report(commands)
    _add_list(commands)
    return parser


def _add_solve(commands: Any) -> None:
    summary = "find the best design for a program or a problem"
    add = commands.add_parser("solve", help=summary, description=summary).add_argument
    add("func", metavar="PROBLEM", help="a TOML file, file.py:name, or a name from `meta-ext list`")
    add("-a", "--algorithm", help="one of our six (AdaptiveSFA)")
    add(
        "--evals", type=_whole, metavar="N", help="evaluations in all (100 for each named variable)"
    )
    add("--workers", type=_whole, metavar="N", help="evaluations at once (1; -1: one per core)")
    add("--timeout", type=float, metavar="S", help="seconds after which an evaluation has failed")
    add("--max-time", type=float, metavar="S", help="seconds after which no evaluation is begun")
    add("--retries", type=_whole, metavar="N", help="further tries of a design that fails (0)")
    add("--same-model", action="store_true", help="trust the folder's evaluations without a check")
    flag = argparse.BooleanOptionalAction
    add("--confirm", action=flag, help="evaluate the answer once more (yes)")
    add(
        "--noisy", action=flag, help="the same design gives different outputs (the folder's, or no)"
    )
    add(
        "--expensive",
        action=flag,
        help="evaluations are slow enough to be worth modelling (yes for a program)",
    )
    add(
        "--seed", type=_whole, metavar="N", help="the search's seed (the folder's, or a random one)"
    )
    add("--out", default="meta-ext-solve", metavar="DIR", help="the run's folder (%(default)s)")
    add("--start-from", metavar="DIR", help="start from the best design in this other folder")
    add("--known", metavar="PATH", help="evaluated designs: a CSV file or another run's folder")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to send the evaluations to")


def _add_check(commands: Any) -> None:
    summary = "evaluate one design of a program, and see what went in and what was read"
    parser = commands.add_parser("check", help=summary, description=summary)
    parser.add_argument("file", metavar="FILE", help="the program's TOML file")


def _add_suggest(commands: Any) -> None:
    summary = "print the next designs for a lab or a queue, as rows for its table of runs"
    add = commands.add_parser("suggest", help=summary, description=summary).add_argument
    add("variables", metavar="FILE", help="the problem's TOML file, which needs no command")
    add("--known", metavar="PATH", help="the CSV file of the runs so far, which is only read")
    add("-n", type=_whole, metavar="N", help="how many designs (1)")
    add("--evals", type=_whole, metavar="N", help="runs planned in all; the last ones explore less")
    add("--noisy", action=argparse.BooleanOptionalAction, help="repeats would differ (no)")
    add("--seed", type=_whole, metavar="N", help="the search's seed (0)")
    add("--out", metavar="DIR", help="a folder for a report on the table")


def _add_compare(commands: Any) -> None:
    summary = "compare algorithms at equal numbers of evaluations"
    parser = _add_study(
        commands, "compare", summary, comparison.DEFAULT_RUNS, comparison.DEFAULT_EVALS
    )
    add = parser.add_argument
    add("-p", "--problem", dest="problems", action="append", metavar="PROBLEM", help=_NAMES)
    add(
        "--evals-per-var",
        type=_whole,
        metavar="N",
        help="in place of --evals: evaluations per variable",
    )
    _add_view_options(parser)


def _add_reproduce(commands: Any) -> None:
    summary = "check the papers' tables, row by row"
    parser = _add_study(commands, "reproduce", summary, PAPER_RUNS, evals=None)
    parser.add_argument(
        "suites",
        nargs="+",
        metavar="SUITE",
        help="a paper's suite from `meta-ext list`, designs for the engineering results, or all",
    )


def _add_bias(commands: Any) -> None:
    summary = "measure what moving the optimum from the origin does to algorithms"
    add = _add_study(
        commands, "bias", summary, centre_bias.DEFAULT_RUNS, centre_bias.DEFAULT_EVALS
    ).add_argument
    add("--n-var", type=_whole, metavar="N", help=f"variables ({centre_bias.DEFAULT_SIZE})")


def _add_trace(commands: Any) -> None:
    add = commands.add_parser("trace", help="draw the course of one run").add_argument
    add("-a", "--algorithm", required=True, help=_NAMES)
    add("-p", "--problem", required=True, help=_NAMES)
    add("--generations", type=_whole, metavar="N", help="the length of the run (200)")
    add("--seed", type=_whole, metavar="N", help="the run's seed (0)")
    add("--out", default="trace.png", metavar="FILE", help="a .png, .svg or .pdf (%(default)s)")


def _add_report(commands: Any) -> None:
    parser = commands.add_parser(
        "report", help="rebuild the report of solve, or rebuild and export a study's"
    )
    parser.add_argument("folder", metavar="DIR", help="the folder of solve or of a study")
    _add_view_options(parser)


def _add_list(commands: Any) -> None:
    parser = commands.add_parser("list", help="show the names of algorithms, problems and suites")
    parser.add_argument(
        "--nevergrad", "--all", action="store_true", help="show all of nevergrad's optimizers too"
    )


def _report(folder: str, **view: Any) -> None:
    """Rebuild the report of `solve` or of a study, whichever the folder holds."""
    holds = {form: Path(folder, form.file_name).exists() for form in (LOG_FILE, STUDY_FILE)}
    if not any(holds.values()):
        raise StudyError(
            f"There is no {STUDY_FILE.file_name} and no {LOG_FILE.file_name} in {folder!r}: give "
            "a study's folder, or one of solve."
        )
    if holds[STUDY_FILE]:
        study.report(folder, **view, verbose=True)
    elif view:
        raise StudyError(
            f"--{next(iter(view))} is not allowed for a folder of solve: it is a study's."
        )
    else:
        from meta_ext.solver.report.rebuild import rebuild_report  # slow to import, so only now

        rebuild_report(Path(folder))


def _run(command: str, **arguments: Any) -> int:
    """Carry out a command, and return the exit status."""
    if command == "list":
        for heading, names in known_names(**arguments).items():
            lines = textwrap.wrap(
                "  ".join(names), _LIST_WIDTH, break_long_words=False, break_on_hyphens=False
            )
            print(heading, *lines, sep="\n  ")
        return 0
    if command == "solve":
        result = solve(**arguments, verbose=True)
        print(f"Report: {Path(arguments['out'], 'report.html')}")
        return 0 if result.success else 1
    if command == "suggest":
        from meta_ext.solver.suggest import suggest  # slow to import, so only now

        suggest(**arguments, verbose=True)
        return 0
    if command == "trace":
        study.trace(**arguments)
        print(f"Figure: {arguments['out']}")
        return 0
    if command == "check":
        from meta_ext.solver.check import check  # slow to import, so only now

        return 0 if check(**arguments) else 1
    if command == "report":
        _report(**arguments)
        print(f"Report: {Path(arguments['folder'], 'report.html')}")
        return 0
    getattr(study, command)(**arguments, verbose=True)
    folder = Path(arguments["out"])
    print(f"Report: {folder / 'report.html'}")
    if command == "compare" and "runs" not in arguments and "redo" not in arguments:
        print(
            f"This was a quick look. For the papers' {PAPER_RUNS} runs, add: "
            f"--runs {PAPER_RUNS} --evals 25000 --out meta-ext-full"
        )
    with open_store(folder) as store:
        return 1 if store.count_failures() else 0


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show a warning without the line of our code that gave it."""
    usual = warnings.formatwarning
    warnings.formatwarning = lambda message, *_, **__: f"meta-ext: warning: {message}\n"
    try:
        yield
    finally:
        warnings.formatwarning = usual


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0; 1 if a run failed or nothing is feasible; 2 on an error; or 130 after a signal."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a label that the terminal lacks
    try:
        with _plain_warnings():
            return _run(**vars(_parser().parse_args(argv)))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has left
        return 0
    except SetupError as error:
        print("meta-ext: error:", *map(one_line, str(error).split("\n")), sep="\n", file=sys.stderr)
        return 2
    except (StudyError, OSError) as error:
        print("meta-ext: error:", " ".join(str(error).split()), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        with suppress(OSError):  # after SIGHUP there is no terminal
            print("meta-ext: stopped. The same command goes on from here.", file=sys.stderr)
        return 130
