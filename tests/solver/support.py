"""What several tests of `solve` use."""

from functools import partial

from meta_ext import solve

#: For tests that count the calls of the search alone.
unconfirmed = partial(solve, confirm=False)
