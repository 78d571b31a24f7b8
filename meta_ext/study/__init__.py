"""Fair, resumable comparisons of algorithms, with statistics and a report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from meta_ext.study.errors import StudyError

if TYPE_CHECKING:
    from meta_ext.study.centre_bias import bias
    from meta_ext.study.comparison import compare
    from meta_ext.study.reporting import Report, report
    from meta_ext.study.reproduction import reproduce
    from meta_ext.study.tracing import Trace, trace

__all__ = ["Report", "StudyError", "Trace", "bias", "compare", "report", "reproduce", "trace"]

_HOMES = {
    "Report": "reporting",
    "Trace": "tracing",
    "bias": "centre_bias",
    "compare": "comparison",
    "report": "reporting",
    "reproduce": "reproduction",
    "trace": "tracing",
}


def __getattr__(name: str) -> Any:
    # Every worker imports this package, and should not wait for pandas and matplotlib.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
