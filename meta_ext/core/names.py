"""Matching the names that users type, with suggestions for the ones that match nothing."""

from collections.abc import Iterable
from difflib import get_close_matches

#: A message lists at most this many names.
_MOST_LISTED = 25


def fold(name: str) -> str:
    """Return the form in which names are compared: lower case, a hyphen as an underscore."""
    return name.strip().casefold().replace("-", "_")


def nearest(name: str, known: Iterable[str], cutoff: float = 0.5) -> list[str]:
    """Return up to three of the known names that resemble `name`, the closest first."""
    spelled = {fold(candidate): candidate for candidate in known}
    return [spelled[match] for match in get_close_matches(fold(name), spelled, cutoff=cutoff)]


def describe_unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Return a one-line message about an unknown name, with what could have been meant."""
    known = list(known)
    close = nearest(str(name), known)
    hint = f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
    if close and len(known) > _MOST_LISTED:
        return f"Unknown {kind} {name!r}.{hint}"
    shown = ", ".join(known[:_MOST_LISTED])
    if len(known) > _MOST_LISTED:
        shown += f" and {len(known) - _MOST_LISTED} more"
    return f"Unknown {kind} {name!r}.{hint} Allowed: {shown}."


def find(name: str, known: Iterable[str]) -> str | None:
    """Return the known spelling of `name`, or None. Case and hyphens count only to break a tie."""
    known = list(known)
    if name in known:
        return name
    for form in (fold, lambda text: fold(text).replace("_", "")):
        for candidate in known:
            if form(candidate) == form(str(name)):
                return candidate
    return None


def resolve(kind: str, name: str, known: Iterable[str]) -> str:
    """Return the known spelling of `name`, or raise a ValueError that suggests the nearest."""
    known = list(known)
    found = find(name, known)
    if found is None:
        raise ValueError(describe_unknown(kind, name, known))
    return found
