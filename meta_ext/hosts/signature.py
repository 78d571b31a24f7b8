"""Lets a host's class take its core's options as arguments, without listing them again."""

from collections.abc import Iterable, Mapping
from inspect import Parameter, Signature
from typing import Any

from meta_ext.core.names import describe_unknown


def signature_of(options: Mapping[str, Any], keywords: Mapping[str, Any]) -> Signature:
    """Return the signature with these defaults; `keywords` cannot be given by position."""
    groups = ((options, Parameter.POSITIONAL_OR_KEYWORD), (keywords, Parameter.KEYWORD_ONLY))
    return Signature(
        [
            Parameter(name, kind, default=default)
            for defaults, kind in groups
            for name, default in defaults.items()
        ]
    )


def bind(
    owner: str, signature: Signature, args: Iterable[Any], kwargs: Mapping[str, Any]
) -> dict[str, Any]:
    """Return every argument by name, and refuse an unknown keyword with the nearest known."""
    for name, value in kwargs.items():
        if name not in signature.parameters:
            unknown = describe_unknown("keyword", name, signature.parameters)
            raise TypeError(f"{owner}({name}={value!r}): {unknown}")
    bound = signature.bind(*args, **kwargs)
    bound.apply_defaults()
    return dict(bound.arguments)
