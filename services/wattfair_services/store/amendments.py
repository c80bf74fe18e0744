"""An operator's changes. Each is made, recorded and handed to settlement in one transaction."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from wattfair.market.errors import InputError
from wattfair.market.schedule import seconds
from wattfair_schemas.base import round_id
from wattfair_schemas.keys import SharingKey
from wattfair_schemas.members import MemberChange, MeterEntry, MeterTimes, NewMeter, NewParticipant
from wattfair_schemas.meter_api import HeldReading
from wattfair_services.store import changes, corrections, holds, members, meters, registry
from wattfair_services.store.changes import Author, lock_for_change
from wattfair_services.store.corrections import ALWAYS
from wattfair_services.store.database import lock
from wattfair_services.store.registry import DatedTariff, Joiner, Member
from wattfair_services.store.setups import setup_of
from wattfair_services.store.tables import sharing_keys, tariffs


class ConflictError(Exception):
    """The change contradicts what is stored, and nothing of it was made."""


class _Effect(NamedTuple):
    """The time to bill again, and the ids of the meters to measure again in it."""

    time: range
    meters: Sequence[str] = ()


def _take_effect(connection: Connection, market: str, effects: Iterable[_Effect]) -> None:
    changes.restamp(connection, market)
    try:
        wiring = setup_of(connection, market).wiring
    except InputError as error:
        raise ConflictError(str(error)) from None
    if felt := [each for each in effects if each.time]:
        time = range(min(each.time.start for each in felt), max(each.time.stop for each in felt))
        numbers = wiring.numbers(name for each in felt for name in each.meters)
        corrections.ask_for(connection, market, time, numbers.tolist(), rebills=True)


def add_members(
    connection: Connection,
    market: str,
    author: Author,
    listed: Sequence[NewParticipant],
    token_hashes: Mapping[str, str],
    their_meters: Sequence[NewMeter] = (),
) -> None:
    """Add those who have a token, and change the others."""
    lock_for_change(connection, market)
    joiners = [
        Joiner(each.id, token_hashes[each.id], seconds(each.joined_at) if each.joined_at else author.now)
        for each in listed
        if each.id in token_hashes
    ]
    if taken := registry.add_participants(connection, market, joiners, author.now):
        raise ConflictError(f"{taken} is a member already" + ", so nobody was added" * (len(listed) > 1))
    if len(listed) == len(joiners) == 1:
        text, whose = f"{listed[0].id} was added.", listed[0].id
        number = changes.record(
            connection, market, author, "member-added", text, whose, **members.impersonal(listed[0])
        )
    else:
        text = f"A list of {len(listed)} members was imported, of whom {len(joiners)} were new."
        facts = {each.id: members.impersonal(each) for each in listed}
        number = changes.record(connection, market, author, "members-imported", text, members=facts)

    effects = [
        effect
        for each in listed
        if each.model_fields_set - {"id", "joined_at"} or each.id not in token_hashes
        for effect in _apply(connection, Member(market, each.id), each, number)
    ]
    if their_meters:
        effects += map(_of_entry, _enter(connection, market, author, list(their_meters)))
    if met := meters.met_among(connection, market, token_hashes):
        effects.append(_Effect(ALWAYS, sorted(met)))
    if effects:
        _take_effect(connection, market, effects)
    if (first := min((each.joined_at for each in joiners), default=author.now)) < author.now:
        corrections.ask_for(connection, market, ALWAYS[first:], rebills=True)


def change_member(connection: Connection, member: Member, author: Author, change: MemberChange) -> None:
    lock_for_change(connection, member.market)
    if change.model_fields_set:
        text = f"Changed for {member.id}: {', '.join(sorted(change.model_fields_set))}."
        facts = members.impersonal(change)
        number = changes.record(connection, member.market, author, "member-changed", text, member.id, **facts)
        if effects := _apply(connection, member, change, number):
            _take_effect(connection, member.market, effects)


def _apply(connection: Connection, member: Member, change: MemberChange, number: int) -> list[_Effect]:
    members.set_details(connection, member, change)
    before, after = members.set_terms(connection, member, change)
    effects = []
    if before != after:
        own = [member.id, *(each.id for each in meters.entries_of(connection, *member))]
        moved = [
            time for pair in zip(before[:2], after[:2], strict=True) if pair[0] != pair[1] for time in pair
        ]
        # With several meters, a date can also move the point at which one takes over from another.
        is_local = before.max_watts == after.max_watts and len(own) <= 2
        effects.append(_Effect(range(min(moved) - 1, max(moved) + 1) if is_local else ALWAYS, own))
    if "tariff" in change.model_fields_set and members.set_tariff(connection, member, change.tariff, number):
        since = change.tariff and change.tariff.effective_from
        effects.append(_Effect(ALWAYS[seconds(since) if since else 0 :]))
    return effects


def erase_details(connection: Connection, member: Member, author: Author) -> None:
    text = f"The personal details of {member.id} were erased."
    changes.record(connection, member.market, author, "details-erased", text, member.id)
    members.erase_details(connection, member)


def _of_entry(entry: MeterEntry) -> _Effect:
    # A member's first entry also ends the meter under its own id, for all time.
    return _Effect(ALWAYS, [entry.id, entry.participant])


def _record_entry(connection: Connection, market: str, author: Author, kind: str, entry: MeterEntry) -> None:
    since, until = (
        f" {word} {round_id(seconds(time))}" if time else ""
        for word, time in (("from", entry.since), ("until", entry.until))
    )
    verb = "is no longer entered for" if kind == "meter-removed" else "is entered for"
    text = f"Meter {entry.id} {verb} {entry.participant}{since}{until}."
    changes.record(
        connection, market, author, kind, text, entry.participant, meter=entry.model_dump(mode="json")
    )


def _enter(connection: Connection, market: str, author: Author, new: list[NewMeter]) -> list[MeterEntry]:
    entered = meters.enter(connection, market, new)
    for each in entered:
        _record_entry(connection, market, author, "meter-entered", each)
    return entered


def enter_meter(connection: Connection, market: str, author: Author, new: NewMeter) -> MeterEntry:
    lock_for_change(connection, market)
    [entry] = _enter(connection, market, author, [new])
    _take_effect(connection, market, [_of_entry(entry)])
    return entry


def change_meter(
    connection: Connection, market: str, author: Author, number: int, times: MeterTimes | None
) -> MeterEntry | None:
    """Without times, the entry is removed. Return None if there is no such entry."""
    lock_for_change(connection, market)
    if (entry := meters.find_entry(connection, market, number)) is None:
        return None
    if times is None:
        meters.remove(connection, market, number)
    else:
        entry = entry.model_copy(update={name: getattr(times, name) for name in times.model_fields_set})
        if entry.since and entry.until and entry.until <= entry.since:
            raise InputError("until: it must be after from")
        meters.set_times(connection, market, number, entry)
    _record_entry(connection, market, author, "meter-removed" if times is None else "meter-changed", entry)
    _take_effect(connection, market, [_of_entry(entry)])
    return entry


def set_tariff(
    connection: Connection, market: str, author: Author, tariff: DatedTariff, *, corrects: bool
) -> None:
    """One that `corrects` also applies to rounds that opened with other prices."""
    lock_for_change(connection, market)
    # A series may have thousands of steps, and the tariff itself is kept anyway.
    fixed = {name: price for name, price in tariff.plan if isinstance(price, float)}
    text = f"The tariff was set from {round_id(tariff.effective_from)} on."
    number = changes.record(connection, market, author, "tariff", text, None, **fixed)
    registry.add_tariff(connection, market, tariff)
    if corrects:
        own = tariffs.c.market == market
        last = select(func.max(tariffs.c.revision)).where(own)
        connection.execute(
            tariffs.update().where(own, tariffs.c.revision == connection.scalar(last)).values(change=number)
        )
    _take_effect(connection, market, [_Effect(ALWAYS[tariff.effective_from :])])


def set_key(connection: Connection, market: str, author: Author, key: SharingKey, since: int) -> None:
    lock_for_change(connection, market)
    text = f"The sharing key is {key.key} from {round_id(since)} on."
    number = changes.record(
        connection, market, author, "key", text, price=key.price, producer_price=key.producer_price
    )
    connection.execute(
        sharing_keys.insert().values(
            market=market, change=number, effective_from=since, sharing_key=key.model_dump_json()
        )
    )
    _take_effect(connection, market, [_Effect(ALWAYS[since:])])


def decide(
    connection: Connection, market: str, author: Author, ids: Iterable[str], accepted: bool | None
) -> None:
    """None takes the decisions back."""
    lock(connection, f"metering/{market}")
    wiring = setup_of(connection, market).wiring
    for name in dict.fromkeys(ids):
        value = holds.value_named(name)
        if (held := holds.find(connection, market, wiring, value)) is None:
            raise ConflictError(f"{name} is not held; a later reading may have replaced it")
        number = changes.record(
            connection, market, author, "held-reading", _verdict(held, accepted), held.participant
        )
        holds.decide(connection, market, held, accepted, number)
        corrections.ask_for(connection, market, range(value.start, value.end), [value.meter])


def _verdict(held: HeldReading, accepted: bool | None) -> str:
    verdict = {True: "accepted", False: "rejected", None: "held again"}[accepted]
    value = f"{held.direction} of {held.kwh:g} kWh at {round_id(seconds(held.start))}"
    return f"Meter {held.meter}'s {value} was {verdict}."
