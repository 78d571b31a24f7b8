"""The searches themselves, in numpy and SciPy. Nothing here knows pymoo or nevergrad."""

from types import ModuleType

from meta_ext.former_names import former_module


def __getattr__(name: str) -> ModuleType:
    return former_module(__name__, name)
