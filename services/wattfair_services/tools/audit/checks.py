"""What must hold of each stored round."""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence

from pydantic import ValidationError
from sqlalchemy import Connection, select
from sqlalchemy.exc import NoResultFound

from wattfair.billing.ledger import MEMBER_PREFIX, Entry, member_account
from wattfair.market.chain import BEFORE_THE_FIRST, link_of
from wattfair.market.errors import InputError
from wattfair.metering.energy import energy_per_slot
from wattfair.rounds.results import result_fault
from wattfair_schemas.base import describe, slot_start
from wattfair_schemas.markets import RoundStatus
from wattfair_schemas.messages import BookSealed, RoundCleared, book_hash
from wattfair_services.settlement.posting import metered_in, owed_for
from wattfair_services.store import chain, ledger, negotiations, rounds, tables
from wattfair_services.store.readings import load_readings
from wattfair_services.store.registry import Market, recall
from wattfair_services.store.rounds import Round, RoundKey, within


class DifferenceError(Exception):
    """What is stored is not what should be."""


def check_round(connection: Connection, market: Market, found: Round) -> str | None:
    """Return the round's hash in the chain, if it has one yet."""
    try:
        link = _check_book_and_result(connection, market, found)
        _check_ledger(connection, market, found)
    except ValidationError as error:
        raise DifferenceError(f"a stored message is not valid: {describe(error.errors())}") from None
    except (zlib.error, NoResultFound, InputError, ValueError) as error:
        raise DifferenceError(f"its book or result cannot be read or cleared: {error}") from None
    return link


def _check_book_and_result(connection: Connection, market: Market, found: Round) -> str | None:
    key, link = found.key, chain.stored_link(connection, found.key)
    has_result = found.status in (RoundStatus.CLEARED, RoundStatus.SETTLED)
    if link and not has_result:
        raise DifferenceError(f"it is in the chain, but its status is {found.status}")
    if not (found.book_hash or has_result):
        return None
    book = BookSealed.model_validate_json(rounds.stored_book(connection, key))
    if not found.book_hash == book.book_hash == book_hash(key.market, key.round, book.terms, book.bids):
        raise DifferenceError("the stored book does not have the hash that it was sealed with")
    rules = market.rules
    if book.terms != found.terms or (book.terms.mechanism, book.terms.compensation, book.terms.k) != (
        rules.mechanism,
        rules.compensation,
        rules.k,
    ):
        raise DifferenceError("its rules or its tariff are not those that it was sealed with")
    if not has_result:
        return None
    stored = rounds.stored_result(connection, key)
    if fault := result_fault(book, RoundCleared.model_validate_json(stored), _told_kwh(connection, found)):
        raise DifferenceError(fault)
    if link is None:
        return None
    before = chain.stored_link(connection, RoundKey(key.market, key.slot_start - rules.slot_seconds))
    previous = before.hash if before else BEFORE_THE_FIRST
    right = link_of(book, stored, previous, recall(connection, "secret") or "")
    if (before is None) != (key.slot_start == market.schedule.first_slot):
        raise DifferenceError("it is in the chain, but the round before it is not")
    if changed := [name for name, value in right if getattr(link, name) != value]:
        raise DifferenceError(f"its {changed[0]} is not the one in the chain")
    return link.hash


def _told_kwh(connection: Connection, found: Round) -> dict[str, float] | None:
    if found.terms.day is None:
        return None
    first = slot_start(found.terms.day.first_round)
    call = negotiations.last_call(connection, found.key.market, first)
    index = (found.key.slot_start - first) // found.terms.slot_seconds
    return None if call is None else {name: own[index] for name, own in call.trades_kwh.items()}


def _check_ledger(connection: Connection, market: Market, found: Round) -> None:
    key, sums, ends = found.key, Counter[int](), None
    for row in connection.execute(select(tables.ledger).where(key.selects(tables.ledger))):
        if row.amount_micros != Entry(*(getattr(row, name) for name in Entry._fields)).amount_micros:
            raise DifferenceError(f"an entry of {row.account} is not the sum of its parts")
        if row.booked_at is not None:
            ends = ends or ledger.period_ends(connection, key.market)
            if not row.revision or row.booked_at <= key.slot_start or row.booked_at not in ends:
                raise DifferenceError(
                    f"an entry of {row.account} is booked in a period where it does not belong"
                )
        sums[row.revision] += row.amount_micros
    if sorted(sums) != list(range(len(sums))):
        raise DifferenceError("a revision of its entries is missing")
    if unbalanced := [(revision, total) for revision, total in sorted(sums.items()) if total]:
        raise DifferenceError("the entries of revision {} add up to {} millionths".format(*unbalanced[0]))
    if found.status is not RoundStatus.SETTLED:
        if sums:
            raise DifferenceError(f"it has ledger entries, but its status is {found.status}")
        return
    posted, metered = ledger.round_balances(connection, key), metered_in(connection, found)
    p = tables.participants.c
    gate = market.schedule.gate_closes_at(key.slot_start)
    for name in connection.scalars(select(p.id).where(p.market == key.market, p.joined_at >= gate)):
        # The round may have settled before this member joined.
        if member_account(name) not in posted and metered.get(name, 0) is None:
            del metered[name]
    _compare(posted, owed_for(connection, found, metered))


def _compare(posted: Mapping[str, Entry], owed: Mapping[str, Entry]) -> None:
    for account in dict.fromkeys([*owed, *posted]):
        if account.startswith(MEMBER_PREFIX) and (account in posted) != (account in owed):
            raise DifferenceError(
                f"{account} has {'an entry but no part in it' if account in posted else 'no entry'}"
            )
        for name, has, right in zip(
            Entry._fields, posted.get(account, Entry()), owed.get(account, Entry()), strict=True
        ):
            if has != right:
                raise DifferenceError(
                    f"the ledger has {name} of {has} for {account}, but the result and readings give {right}"
                )


def energy_faults(connection: Connection, market: Market, slots: Sequence[int]) -> tuple[dict[int, str], int]:
    """By slot, where the energy is not what its readings give; and how many readings are on their way."""
    period, energy = range(slots[0], slots[-1] + market.schedule.slot_seconds), tables.energy.c
    query = select(energy.participant, energy.slot_start, energy.net_micro_kwh, energy.revision)
    stored = {
        (name, slot): (net, revision)
        for name, slot, net, revision in connection.execute(
            query.where(energy.market == market.id, within(tables.energy, period))
        )
    }
    names = connection.scalars(
        select(tables.participants.c.id).where(tables.participants.c.market == market.id)
    )
    faults, waiting = {}, 0
    for name, measures in load_readings(connection, market.id, dict.fromkeys(names, period)).items():
        for slot, latest in energy_per_slot(measures, slots, market.schedule).items():
            net, revision = stored.get((name, slot), (None, 0))
            if net != latest:
                then = load_readings(
                    connection, market.id, {name: range(slot, slot + market.schedule.slot_seconds)}, revision
                )[name]
                if net == (right := energy_per_slot(then, [slot], market.schedule)[slot]):
                    waiting += 1
                else:
                    faults[slot] = (
                        f"{name} is metered at {net} millionths of a kWh, but its readings give {right}"
                    )
    return faults, waiting
