"""The one error that means the input is at fault."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


@contextmanager
def at_place(place: object) -> Iterator[None]:
    """Put a place, such as a file, in front of any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
