"""What this process is stuck on, for its readiness check."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from redis.exceptions import ResponseError
from sqlalchemy.exc import StatementError

# Shorter failures are routine, as when a partition gets a new leader.
FAILING_SECONDS = 5


class Trouble:
    """What one step of a service has to report. It is empty while all is well."""

    def __init__(self) -> None:
        self._text, self._until = "", 0.0

    def report(self, text: str, seconds: float = float("inf")) -> None:
        self._text, self._until = text, time.monotonic() + seconds

    def __str__(self) -> str:
        return self._text if time.monotonic() < self._until else ""


_watched: set[Trouble] = set()


@contextmanager
def watched_trouble() -> Iterator[Trouble]:
    _watched.add(trouble := Trouble())
    try:
        yield trouble
    finally:
        _watched.remove(trouble)


def troubles() -> list[str]:
    return sorted(set(filter(None, map(str, _watched))))


def public_name(error: BaseException) -> str:
    """Anyone may ask for readiness, so this leaves out the text, which may hold addresses or names."""
    cause = error.orig if isinstance(error, StatementError) and error.orig else error
    code = str(cause).partition(" ")[0] if isinstance(cause, ResponseError) else ""
    return f"{type(cause).__name__} {code}" if code.isupper() else type(cause).__name__
