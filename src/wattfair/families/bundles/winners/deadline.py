"""The only clock that the search reads."""

import time


class OutOfTimeError(Exception):
    pass


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._at = time.monotonic() + seconds

    def seconds_left(self) -> float:
        """Raises rather than answer that there are none."""
        left = self._at - time.monotonic()
        if left <= 0:
            raise OutOfTimeError
        return left
