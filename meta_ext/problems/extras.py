"""Imports the packages of an optional extra, or says how to install them."""

from importlib import import_module
from typing import Any


def require(package: str, extra: str, user: str) -> Any:
    """Return the package, or raise a ValueError with the command that installs it."""
    try:
        return import_module(package)
    except ImportError:
        raise ValueError(
            f'{user} needs the package {package}, from the extra "{extra}". In your clone of '
            f'meta_ext, run: pip install ".[{extra}]" (or anywhere: pip install {package})'
        ) from None
