"""What must hold afterwards, judged by what the members were told and what the witness saw."""

import base64
from collections import Counter, defaultdict

import numpy as np
from sqlalchemy import func, select

import wattfair
from tests.chaos import invoiced, past_months, sampled
from tests.chaos.load import AUTOMATIC
from tests.chaos.site import RECEIPT_SECONDS
from wattfair.billing.ledger import Entry, member_account
from wattfair.market.packed_round import as_trades
from wattfair_schemas.base import slot_start
from wattfair_schemas.columns import BookColumns
from wattfair_schemas.messages import BookSealed
from wattfair_services.store import documents, invoices, ledger, tables
from wattfair_services.store.balances import market_balances
from wattfair_services.store.invoice_lists import Which, list_invoices
from wattfair_services.store.registry import find_markets
from wattfair_services.store.rosters import roster_of
from wattfair_services.store.rounds import ALL_TIME, RoundKey

# Two cores are shared by a dozen processes.
PROMPT_SECONDS = RECEIPT_SECONDS + 2
# A file is read before the bus is tried, and a gateway's first one has to import the reader.
FILE_READING_SECONDS = 3


def _mark(bid):
    return bid.bundles[0].utility if bid.bundles else (bid.offers or bid.orders)[0].kwh


def check_bids(connection, load, faults):
    """A book holds each member's last accepted bid, or a later one of unknown outcome, and nothing else.

    Only a round that says it lost bids, or was open when the topics were lost, may lack one.
    """
    sealed, r = {}, tables.rounds.c
    says_so = set(map(tuple, connection.execute(select(r.market, r.slot_start).where(r.bids_lost))))
    assert bool(says_so) == bool(faults.counts["expire records"]), f"bids were lost in {says_so}"
    for market, slot in connection.execute(select(tables.books.c.market, tables.books.c.slot_start)).all():
        book = BookSealed.model_validate_json(documents.stored_book(connection, RoundKey(market, slot)))
        sealed |= {
            (market, slot, bid.participant): _mark(bid) for bid in book.bids if bid.participant != AUTOMATIC
        }
    for key in sealed.keys() | load.bids.keys():
        told = load.bids.get(key, [])
        accepted = [each.mark for each in told if each.outcome == "accepted"]
        allowed = {accepted[-1] if accepted else None} | {
            each.mark for each in told if each.outcome == "unknown"
        }
        if key[:2] in says_so or key[:2] in faults.rounds_lost_with_the_bus:
            allowed |= {None, *accepted}
        assert key[1] > load.last_slot or sealed.get(key) in allowed, (
            f"{key}: the book has {sealed.get(key)} after {told}"
        )


def check_results(connection, witness):
    """Columns, JSON and the store all agree. Return how many rounds traded, in each market."""
    traded = set()
    for (kind, market, name), versions in witness.versions.items():
        assert len(versions) == 1, f"{market} {name} has {len(versions)} different messages of type {kind}"
        key, [sent] = RoundKey(market, slot_start(name)), versions
        if kind in ("book-sealed", "book-columns"):
            book = BookSealed.model_validate_json(documents.stored_book(connection, key))
            is_same = (
                BookSealed.model_validate_json(sent) == book
                if kind == "book-sealed"
                else BookColumns.model_validate_json(sent).book_hash == book.book_hash
            )
            assert is_same, f"{market} {name}: its {kind} is stored otherwise"
        elif documents.stored_results(connection, [key]):
            stored = documents.load_result(connection, key)
            assert stored == as_trades(documents.parse_result(sent)), (
                f"{market} {name}: its {kind} is stored otherwise"
            )
            traded |= {key} if stored.trades else set()
    return Counter(key.market for key in traded)


def _entries(connection, market):
    """Each with its slot, its revision, and its member's name or else None."""
    names = roster_of(connection, market).names
    for posting in ledger.booked_in(connection, market, ALL_TIME):
        for account, *fields in posting.table.T.tolist():
            yield (
                posting.key.slot_start,
                posting.revision,
                names[account] if account >= 0 else None,
                Entry(*fields),
            )


def check_ledger(connection, load):
    billed, sums = Counter(), defaultdict(Counter)
    for market in load.sending_readings:
        for slot, revision, member, entry in _entries(connection, market):
            billed[market, slot, member] += entry.metered_micro_kwh
            sums[market, slot][revision] += entry.amount_micros
    for key, micro_kwh in (load.metered | load.past.metered).items():
        assert billed[key] == micro_kwh, f"{key}: billed for {billed[key]}, but read {micro_kwh}"
    submissions = load.submissions + load.past.submissions + load.invoiced.submissions
    for key, revisions in sums.items():
        assert not any(revisions.values()), f"{key}: its entries do not sum to zero"
        if key[0] == sampled.MARKET:
            continue
        # One may come before any reading, at the deadline. After that only a new reading may post.
        assert len(revisions) <= 1 + submissions[key], f"{key} was posted {len(revisions)} times"


def check_past_months(connection, past):
    """The bills are those of the last acknowledged readings, exactly, and later rounds still wait."""
    kwh, r = past.watt_hours[: len(past.due)] / 1000, tables.rounds.c
    found = wattfair.compare(
        np.maximum(kwh, 0), np.maximum(-kwh, 0), [past_months.MECHANISM], **past_months.TARIFF
    )
    bills = found["mechanisms"][past_months.MECHANISM]["bills"]
    market = find_markets(connection, [past_months.MARKET])[past_months.MARKET]
    balances = market_balances(connection, market, range(past.due.start, past.due.stop))
    for column, name in enumerate(past_months.MEMBERS):
        balance = balances[member_account(name)]
        wanted = (round(bills[str(column)] * 10**6), np.isnan(kwh[:, column]).sum())
        assert (balance.amount_micros, balance.missing_readings) == wanted, f"{name}: {balance}, not {wanted}"
    later = select(r.status).where(
        r.market == market.id, r.slot_start >= past.due.stop, r.slot_start < market.live_from
    )
    assert set(connection.scalars(later)) == {"cleared"}, "a past round after the last reading has settled"


def check_samples(connection, meters):
    """Each slot is billed what all the samples give. Return how many readings were stored."""
    billed, due = Counter(), meters.due
    assert due, "the samples cover no slot"
    for slot, _, member, entry in _entries(connection, sampled.MARKET):
        billed[member, slot] += entry.metered_micro_kwh
    for name, points in meters.registers.items():
        at_bounds = 1000 * np.interp([*due, due[-1] + due.step], *np.transpose(points))
        for slot, wanted in zip(due, np.diff(at_bounds).tolist(), strict=True):
            # The register at each bound is rounded to a millionth of a kWh.
            assert abs(billed[name, slot] - wanted) <= 2, (
                f"{name} at {slot}: {billed[name, slot]}, not {wanted}"
            )
    return connection.scalar(select(func.count()).where(tables.readings.c.market == sampled.MARKET))


def check_invoices(connection, told):
    """Each run asks for all that was acknowledged before it, once, and stays as the treasurer saw it."""
    market = find_markets(connection, [invoiced.MARKET])[invoiced.MARKET]
    issued = list_invoices(connection, market, Which(), None)
    assert [int(each.number.split("-")[-1]) for each in issued] == list(range(1, 2 * len(told.runs) + 1))
    new_cents = np.diff([0, *told.owed_cents]).tolist()
    for run, cents, ana, ben in zip(told.runs, new_cents, issued[::2], issued[1::2], strict=True):
        found = [(each.run, each.number, each.participant, round(100 * each.net)) for each in (ana, ben)]
        wanted = [
            (run["id"], run["first_number"], "ana", cents),
            (run["id"], run["last_number"], "ben", -cents),
        ]
        assert found == wanted, f"issued {found}, not {wanted}"
    assert {each.number for each in issued if each.paid_on} == told.paid
    for number, pdf in told.pdfs.items():
        assert invoices.files_of(connection, market.id, number).pdf == pdf, f"{number} has changed"


def check_dead_letters(letters, faults):
    found = {(letter.topic, base64.b64decode(letter.value_base64)): letter.reason for letter in letters}
    assert not (missing := faults.broken - found.keys()), f"no dead letter: {missing}"
    assert not (others := {key: found[key] for key in found.keys() - faults.broken}), f"set aside: {others}"


def check_bus_outages(load, faults):
    """Return how many requests began while the bus was down, and the longest that any took."""
    times = []
    for began, ended in faults.bus_outages:
        during = [each for each in load.requests if began < each.began < ended]
        answered = [each for each in during if each.ended < ended]
        assert answered, "no request met this outage"
        assert {each.status for each in answered} <= {202, 503}, f"while the bus was down: {answered}"
        for each in during:
            times.append(took := each.ended - each.began)
            allowed = PROMPT_SECONDS + FILE_READING_SECONDS * each.is_file
            assert took < allowed, f"{each} took {took:.1f} s while the bus was down"
    return len(times), max(times, default=0)
