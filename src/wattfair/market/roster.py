"""A market's members, by the small numbers that columns know them by."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wattfair.market.arrays import Ints
from wattfair.market.blocks import lines
from wattfair.market.errors import InputError

END_OF_TIME = 2**36 - 1


@dataclass(frozen=True, eq=False)
class Roster:
    """Numbers count from 0 in the order in which members were added, and never change."""

    names: list[str]
    joined_at: Ints
    added_at: Ints
    """When each was entered, which may be long after it joined."""
    left_at: Ints
    max_watts: Ints
    """0 where none is declared."""

    @classmethod
    def of(cls, names: Iterable[str]) -> "Roster":
        """Members who have always been there."""
        listed = list(names)
        zeros = np.zeros(len(listed), dtype=np.int64)
        return cls(listed, zeros, zeros, zeros + END_OF_TIME, zeros)

    @property
    def columns(self) -> tuple[Ints, ...]:
        return self.joined_at, self.added_at, self.left_at, self.max_watts

    @cached_property
    def has_limits(self) -> bool:
        return bool(self.max_watts.any())

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def number_of(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self)), strict=True))

    @cached_property
    def by_name(self) -> Ints:
        """The numbers in the order of the names, which is the order that billing takes."""
        return np.array(sorted(range(len(self)), key=self.names.__getitem__), dtype=np.int64)

    @cached_property
    def place_by_name(self) -> Ints:
        return np.argsort(self.by_name)

    @cached_property
    def names_in_order(self) -> list[str]:
        return list(map(self.names.__getitem__, self.by_name.tolist()))

    @cached_property
    def _all_in_order(self) -> str:
        return "\n".join(self.names_in_order)

    def numbers(self, names: Iterable[str]) -> Ints:
        try:
            return np.fromiter(map(self.number_of.__getitem__, names), np.int64)
        except KeyError as error:
            raise InputError(f"{error.args[0]} is not a member of this market") from None

    def numbers_in(self, text: str) -> Ints:
        """For names that are one on each line."""
        return self.by_name if text == self._all_in_order else self.numbers(lines(text))
