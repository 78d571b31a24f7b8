"""The command `meta-ext`: parses the arguments, calls `meta_ext.study` and prints."""

import argparse
import io
import os
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from meta_ext import study
from meta_ext.problems.suites import PAPER_RUNS
from meta_ext.study import StudyError
from meta_ext.study.commands import bias as centre_bias
from meta_ext.study.commands import compare as comparison
from meta_ext.study.commands.names import known_names
from meta_ext.study.storage.study_file import count_failures

_NAMES = "a name from `meta-ext list`, or file.py:name; also as 'label=name(option=value)'"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        # What is not typed is not passed on, so that the defaults live in one place.
        super().__init__(argument_default=argparse.SUPPRESS, **kwargs)

    def error(self, message: str) -> NoReturn:
        raise StudyError(f"{message} (see {self.prog} --help)")


def _add_study(commands: Any, name: str, summary: str, runs: int, evals: int | None) -> _Parser:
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
            "--evals", type=int, metavar="N", help=f"evaluations per run (the folder's, or {evals})"
        )
    add("--runs", type=int, metavar="N", help=f"runs per algorithm and problem ({runs})")
    add("--seed", type=int, metavar="N", help="the study's seed (the folder's, or 0)")
    add("--out", default=f"meta-ext-{name}", metavar="DIR", help="the study's folder (%(default)s)")
    add("--jobs", type=int, metavar="N", help="local worker processes (one per core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to send the runs to")
    return parser


def _parser() -> _Parser:
    parser = _Parser(prog="meta-ext", description="Compare optimizers fairly, and report on it.")
    commands = parser.add_subparsers(dest="command", required=True)

    summary = "compare algorithms at equal numbers of evaluations"
    add = _add_study(
        commands, "compare", summary, comparison.DEFAULT_RUNS, comparison.DEFAULT_EVALS
    ).add_argument
    add("-p", "--problem", dest="problems", action="append", metavar="PROBLEM", help=_NAMES)

    add = _add_study(
        commands, "reproduce", "check the papers' tables, row by row", PAPER_RUNS, None
    ).add_argument
    add("suites", nargs="+", metavar="SUITE", help="a paper's suite from `meta-ext list`, or all")

    summary = "measure what moving the optimum from the origin does to algorithms"
    add = _add_study(
        commands, "bias", summary, centre_bias.DEFAULT_RUNS, centre_bias.DEFAULT_EVALS
    ).add_argument
    add("--n-var", type=int, metavar="N", help=f"variables ({centre_bias.DEFAULT_SIZE})")

    add = commands.add_parser("trace", help="draw the course of one run").add_argument
    add("-a", "--algorithm", required=True, help=_NAMES)
    add("-p", "--problem", required=True, help=_NAMES)
    add("--generations", type=int, metavar="N", help="the length of the run (200)")
    add("--seed", type=int, metavar="N", help="the run's seed (0)")
    add("--out", default="trace.png", metavar="FILE", help="a .png, .svg or .pdf (%(default)s)")

    add = commands.add_parser("report", help="rebuild a study's report, and export it").add_argument
    add("folder", metavar="DIR", help="the study's folder")

    commands.add_parser("list", help="show the names of all algorithms, problems and suites")
    return parser


def _run(command: str, **arguments: Any) -> int:
    if command == "list":
        for heading, names in known_names().items():
            lines = textwrap.wrap(
                "  ".join(names), 96, break_long_words=False, break_on_hyphens=False
            )
            print(heading, *lines, sep="\n  ")
        return 0
    if command == "trace":
        study.trace(**arguments)
        print(f"Figure: {arguments['out']}")
        return 0
    getattr(study, command)(**arguments, verbose=True)
    folder = Path(arguments["folder" if command == "report" else "out"])
    print(f"Report: {folder / 'report.html'}")
    if command == "compare" and "runs" not in arguments:
        print(
            f"This was a quick look. For the papers' {PAPER_RUNS} runs, add: "
            f"--runs {PAPER_RUNS} --evals 25000 --out meta-ext-full"
        )
    return 1 if command != "report" and count_failures(folder) else 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, 1 if a run failed, 2 for wrong arguments or 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a label that the terminal lacks
    try:
        return _run(**vars(_parser().parse_args(argv)))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has left
        return 0
    except (StudyError, OSError) as error:
        print("meta-ext: error:", " ".join(str(error).split()), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("meta-ext: stopped. The same command goes on from here.", file=sys.stderr)
        return 130
