"""The Special Forces, Sailfish and Dark Forest algorithms for pymoo and nevergrad."""

from importlib import import_module

from wrapt import register_post_import_hook

from meta_ext.hosts.pymoo import DFA, SFA, SFO, AdaptiveDFA, AdaptiveSFA, AdaptiveSFO

__all__ = ["DFA", "SFA", "SFO", "AdaptiveDFA", "AdaptiveSFA", "AdaptiveSFO"]


def _register_in_nevergrad(_: object) -> None:
    import_module("meta_ext.hosts.nevergrad")


# Importing nevergrad takes seconds, so the names are registered only once the user imports it.
register_post_import_hook(_register_in_nevergrad, "nevergrad")
