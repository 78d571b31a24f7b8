"""The error for everything that a user can put right."""

from collections.abc import Iterator
from contextlib import contextmanager


class StudyError(ValueError):
    """Wrong arguments, or a folder that cannot be used. The message says what to change."""


class SetupError(StudyError):
    """A fault in the set-up of a model that no other design would mend. It stops the run."""


@contextmanager
def refusing(subject: str = "") -> Iterator[None]:
    """Turn whatever goes wrong while checking the user's `subject` into a StudyError."""
    try:
        yield
    except StudyError:
        raise
    except (Exception, SystemExit) as error:
        plain = isinstance(error, ValueError | TypeError)
        reason = str(error) if plain else f"{type(error).__name__}: {error}"
        raise StudyError(f"{subject}: {reason}" if subject else reason) from error
