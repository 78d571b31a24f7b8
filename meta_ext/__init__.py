"""The Special Forces, Sailfish and Dark Forest algorithms for pymoo and nevergrad.

`SFA`, `SFO` and `DFA` are as published. `AdaptiveSFA`, which `solve` runs, is this project's own: a
portfolio of CMA-ES, SQP, L-SHADE and other known methods, to which SFA's moves add nothing that we
can measure. `AdaptiveSFO` and `AdaptiveDFA` are the same with the other papers' moves.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrapt import register_post_import_hook

from meta_ext._version import __version__ as __version__
from meta_ext.former_names import install_former_modules
from meta_ext.hosts.pymoo import DFA, SFA, SFO, AdaptiveDFA, AdaptiveSFA, AdaptiveSFO

if TYPE_CHECKING:
    from meta_ext.solver.solve import solve
    from meta_ext.solver.suggest import suggest

__all__ = ["DFA", "SFA", "SFO", "AdaptiveDFA", "AdaptiveSFA", "AdaptiveSFO", "solve", "suggest"]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    # These are slow to import, so they are loaded when they are first asked for.
    if name not in ("solve", "suggest"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"meta_ext.solver.{name}"), name)


def _register_in_nevergrad(_: object) -> None:
    import_module("meta_ext.hosts.nevergrad")


install_former_modules()
# Importing nevergrad takes seconds, so the names are registered only once the user imports it.
register_post_import_hook(_register_in_nevergrad, "nevergrad")
