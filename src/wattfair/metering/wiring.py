"""Whose each meter is, and when.

A member with no meter entered has one under its own id. Once it has some entered, readings under its own id
stand for the first entered of those in use, unless that id is itself entered for the time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wattfair.market.arrays import Ints, Mask
from wattfair.market.errors import InputError
from wattfair.market.roster import END_OF_TIME, Roster
from wattfair.market.schedule import Schedule
from wattfair.metering.stretches import Stretches
from wattfair_schemas.base import round_id

FIRST_OTHER_METER = 2**24
"""A member's own meter has the member's number, unless its id was met before the member was added."""
NOBODY = NO_METER = -1


class Holding(NamedTuple):
    """A meter as it was entered for a member."""

    meter: str
    participant: str
    since: int = 0
    until: int = END_OF_TIME


class Links(NamedTuple):
    """Readings under `meter` count for `member`, as those of the meter `counts_as`. Sorted by meter and time.

    The member needs a reading of each meter that it has. Under `NO_METER` it needs none, but any counts.
    """

    meter: Ints
    since: Ints
    until: Ints
    member: Ints
    counts_as: Ints

    def take(self, rows: Ints | Mask) -> "Links":
        return Links(*(column[rows] for column in self))

    @property
    def stretches(self) -> Stretches:
        return Stretches(self.meter, self.since, self.until)


_Link = tuple[int, int, int, int, int]


class Wiring:
    def __init__(
        self, roster: Roster, other_meters: Mapping[str, int] = {}, holdings: Sequence[Holding] = ()
    ) -> None:
        """`holdings` are in the order in which they were entered. Two at once of one meter are refused."""
        self.roster, self.other_meters, self.holdings = roster, other_meters, holdings
        self._held_by: dict[int, list[_Link]] = defaultdict(list)
        self._holders: dict[int, list[_Link]] = defaultdict(list)
        for name, participant, since, until in holdings:
            meter, member = self.number_of(name), roster.number_of[participant]
            since, until = max(since, int(roster.joined_at[member])), min(until, int(roster.left_at[member]))
            self._held_by[member] += [link := (meter, since, until, member, meter)] * (since < until)
            self._holders[meter] += [link] * (since < until)
        self._refuse_overlaps()
        owners = (roster.number_of.get(name) for name in (*other_meters, *(each.meter for each in holdings)))
        # All other members have just their own meter, which needs no table.
        self._listed = np.array(sorted({*self._held_by, *(n for n in owners if n is not None)}), np.int64)
        self._own = {member: self.number_of(roster.names[member]) for member in self._listed.tolist()}
        links = sorted(link for member in self._own for link in self._links_of(member))
        self._links = Links(*np.array(links, np.int64).reshape(-1, len(Links._fields)).T)

    def number_of(self, name: str) -> int:
        """`NO_METER` for an id that was never met."""
        return self.other_meters.get(name) or self.roster.number_of.get(name, NO_METER)

    def numbers(self, names: Iterable[str]) -> Ints:
        return np.fromiter(map(self.number_of, names), np.int64)

    def name_of(self, meter: int) -> str:
        return self.roster.names[meter] if meter < FIRST_OTHER_METER else self._other_names[meter]

    @cached_property
    def _other_names(self) -> dict[int, str]:
        return {number: name for name, number in self.other_meters.items()}

    def is_unknown(self, name: str) -> bool:
        """Whether an id is no member's own, and entered for nobody."""
        return name not in self.roster.number_of and self.number_of(name) not in self._holders

    def unknown(self) -> list[str]:
        return sorted(filter(self.is_unknown, self.other_meters))

    def _refuse_overlaps(self) -> None:
        for meter, links in self._holders.items():
            for (_, _, until, member, _), (_, since, _, other, _) in pairwise(sorted(links)):
                if since < until:
                    names = self.roster.names
                    raise InputError(
                        f"at {round_id(since)} meter {self.name_of(meter)} would be both "
                        f"{names[member]}'s and {names[other]}'s; end the earlier one's time first"
                    )

    def _links_of(self, member: int) -> Iterator[_Link]:
        own, held = self._own[member], self._held_by.get(member)
        yield from held or ()
        taken = self._holders.get(own, [])
        start, end = (
            0 if held is None else int(self.roster.joined_at[member]),
            int(self.roster.left_at[member]),
        )
        cuts = {
            start,
            end,
            *(time for link in [*taken, *(held or ())] for time in link[1:3] if start < time < end),
        }
        for since, until in pairwise(sorted(cuts) if start < end else ()):
            if not any(link[1] <= since < link[2] for link in taken):
                in_use = (link[0] for link in held or () if link[1] <= since < link[2])
                yield own, since, until, member, own if held is None else next(in_use, NO_METER)

    @cached_property
    def swaps(self) -> dict[int, list[int]]:
        """By a member's own meter, the times at which its id passes from one entered meter to another."""
        links, swaps = self._links, defaultdict(list)
        own = (
            link
            for link in zip(*(column.tolist() for column in links), strict=True)
            if link[0] == self._own[link[3]] and link[4] != NO_METER
        )
        for before, after in pairwise(own):
            if before[0] == after[0] and before[4] != after[4]:
                swaps[before[0]].append(before[2])
        return dict(swaps)

    def links(self, meters: Ints) -> Links:
        """`meters` are distinct."""
        plain = meters[(meters >= 0) & (meters < FIRST_OTHER_METER)]
        plain = plain[~np.isin(plain, self._listed)] if len(self._listed) else plain
        table = np.array([plain, np.zeros_like(plain), self.roster.left_at[plain], plain, plain])
        if len(self._listed):
            table = np.hstack([table, self._links.take(np.isin(self._links.meter, meters))])
        return Links(*table[:, np.argsort(table[0], kind="stable")])

    def billed_links(self, meters: Ints, schedule: Schedule) -> Links:
        """Only for the market's time, and from the slot in which each member joined."""
        links, time = self.links(meters), schedule.slots(schedule.first_slot, END_OF_TIME)
        joined = self.roster.joined_at[links.member]
        since = np.maximum(links.since, np.maximum(joined - (joined - time.start) % time.step, time.start))
        until = np.minimum(links.until, time.stop)
        return links._replace(since=since, until=until).take(since < until)

    def own_meters(self, members: Ints) -> Ints:
        return np.array([self._own.get(member, member) for member in members.tolist()], np.int64)

    def groups(self, meters: Ints) -> Ints:
        """A number for each meter, which is the same for all that are joined through their members."""
        if not self._group_of:
            return meters
        return np.array([self._group_of.get(meter, meter) for meter in meters.tolist()], np.int64)

    def with_their_groups(self, meters: Ints) -> Ints:
        """Sorted. No other meter bears on the members of these."""
        groups = np.unique(self.groups(meters))
        joined = (
            [meter for group in groups.tolist() for meter in self._in_group.get(group, ())]
            if self._group_of
            else []
        )
        return np.union1d(groups, np.array(joined, np.int64))

    def members_of(self, meters: Ints) -> Ints:
        """Of whole groups, sorted. They are the members whose own meters are among these."""
        plain = meters[meters < FIRST_OTHER_METER]
        listed = self._listed[np.isin(self.own_meters(self._listed), meters)]
        return np.union1d(plain[plain >= 0], listed)

    @cached_property
    def _in_group(self) -> dict[int, set[int]]:
        group_of: dict[int, set[int]] = {}
        for meter, member in zip(self._links.meter.tolist(), self._links.member.tolist(), strict=True):
            own = self._own[member]
            larger, smaller = sorted(
                (group_of.setdefault(n, {n}) for n in (meter, own)), key=len, reverse=True
            )
            if larger is not smaller:
                larger |= smaller
                group_of |= dict.fromkeys(smaller, larger)
        return {min(group): group for group in {id(each): each for each in group_of.values()}.values()}

    @cached_property
    def _group_of(self) -> dict[int, int]:
        return {meter: group for group, meters in self._in_group.items() for meter in meters}

    def sole_links(self, meters: Ints) -> tuple[Ints, Ints, Ints]:
        """For each meter, the member and the time, if it is that member's only meter and never another's."""
        member = np.where(meters < FIRST_OTHER_METER, meters, NOBODY)
        since, until = np.zeros_like(meters), self.roster.left_at[member] if len(self.roster) else 0 * meters
        if len(self._listed):
            member[np.isin(meters, self._listed)] = NOBODY
            sole = self._sole
            found = np.flatnonzero(np.isin(meters, sole.meter))
            _, since[found], until[found], member[found], _ = sole.take(
                sole.meter.searchsorted(meters[found])
            )
        return member, since, until

    @cached_property
    def _sole(self) -> Links:
        links = self._links
        is_real = links.meter == links.counts_as
        _, meter, uses = np.unique(links.meter, return_inverse=True, return_counts=True)
        meters_held = np.bincount(links.member, is_real, 1)
        return links.take(is_real & (uses[meter] == 1) & (meters_held[links.member] == 1))

    def needs_reading(self, starts: Ints, slot_seconds: int) -> Mask:
        """By slot and member, whether the member has a meter for any of the slot."""
        needs: Mask = self.roster.left_at > starts[:, None]
        if len(self._listed):
            needs[:, self._listed] = False
            links = self._links.take(self._links.counts_as != NO_METER)
            slot, link = np.nonzero(
                (links.until > starts[:, None]) & (links.since < starts[:, None] + slot_seconds)
            )
            needs[slot, links.member[link]] = True
        return needs
