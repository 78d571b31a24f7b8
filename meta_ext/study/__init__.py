"""Fair, resumable comparisons of algorithms, with statistics and a report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from meta_ext.errors import StudyError

if TYPE_CHECKING:
    from meta_ext.study.commands.bias import bias
    from meta_ext.study.commands.compare import compare
    from meta_ext.study.commands.report import report
    from meta_ext.study.commands.reproduce import reproduce
    from meta_ext.study.commands.trace import Trace, trace
    from meta_ext.study.reporting.report import Report

__all__ = ["Report", "StudyError", "Trace", "bias", "compare", "report", "reproduce", "trace"]

_HOMES = {
    "Report": "reporting.report",
    "Trace": "commands.trace",
    "bias": "commands.bias",
    "compare": "commands.compare",
    "report": "commands.report",
    "reproduce": "commands.reproduce",
    "trace": "commands.trace",
}


def __getattr__(name: str) -> Any:
    # Every worker imports this package, and should not wait for pandas and matplotlib.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
