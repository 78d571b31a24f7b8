"""Short hashes of a program's command and files. Folders store them, so they must never change.

What is hashed is Python's `repr` of each text, or of a file's bytes.
"""

import hashlib
from collections.abc import Iterable, Iterator
from functools import partial
from typing import BinaryIO

_LENGTH = 16
_CHUNK = 2**20


def digest(data: bytes) -> str:
    """Return a short hash."""
    return hashlib.sha256(data).hexdigest()[:_LENGTH]


def digest_of_texts(texts: Iterable[str | None]) -> str:
    """Return the digest of some texts."""
    joined = "\0".join(map(repr, texts))
    return digest(joined.encode(errors="backslashreplace"))


def digest_of_file(stream: BinaryIO) -> str:
    """Return the digest of a file of any size, of which only a small part is held at a time."""
    # `repr` encloses bytes in double quotes if they have single ones, and no double ones.
    is_double = not any(b'"' in chunk for chunk in _chunks(stream)) and any(
        b"'" in chunk for chunk in _chunks(stream)
    )
    quote, other = (b'"', b"'") if is_double else (b"'", b'"')
    hashed = hashlib.sha256(b"b" + quote)
    for chunk in _chunks(stream):
        # With the other quote before it, each chunk is written as the whole would be.
        hashed.update(repr(other + chunk)[3:-1].encode())
    hashed.update(quote)
    return hashed.hexdigest()[:_LENGTH]


def _chunks(stream: BinaryIO) -> Iterator[bytes]:
    stream.seek(0)
    return iter(partial(stream.read, _CHUNK), b"")
