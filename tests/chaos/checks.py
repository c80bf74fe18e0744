"""What must hold afterwards, judged by what the members were told and what the witness saw."""

import base64
from collections import Counter, defaultdict

from sqlalchemy import select

from tests.chaos.load import AUTOMATIC
from tests.chaos.site import RECEIPT_SECONDS
from wattfair_schemas.base import slot_start
from wattfair_schemas.messages import BookSealed, RoundCleared
from wattfair_services.store import documents, tables
from wattfair_services.store.rounds import RoundKey

# Two cores are shared by a dozen processes.
PROMPT_SECONDS = RECEIPT_SECONDS + 2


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
    """Return how many rounds traded, in each market."""
    traded = Counter()
    for (kind, market, name), versions in witness.versions.items():
        assert len(versions) == 1, f"{market} {name} has {len(versions)} different messages of type {kind}"
        key = RoundKey(market, slot_start(name))
        if kind == "round-cleared" and connection.scalar(
            select(tables.results.c.market).where(key.selects(tables.results))
        ):
            stored = RoundCleared.model_validate_json(documents.stored_result(connection, key))
            assert stored == RoundCleared.model_validate_json(min(versions)), (
                f"{market} {name} is stored otherwise"
            )
            traded[market] += bool(stored.trades)
    return traded


def check_ledger(connection, load):
    billed, sums = Counter(), defaultdict(Counter)
    for row in connection.execute(select(tables.ledger)):
        billed[row.market, row.slot_start, row.account.removeprefix("member:")] += row.metered_micro_kwh
        sums[row.market, row.slot_start][row.revision] += row.amount_micros
    for key, micro_kwh in load.metered.items():
        assert billed[key] == micro_kwh, f"{key}: billed for {billed[key]}, but read {micro_kwh}"
    for key, revisions in sums.items():
        assert not any(revisions.values()), f"{key}: its entries do not sum to zero"
        # One may come before any reading, at the deadline. After that only a new reading may post.
        assert len(revisions) <= 1 + load.submissions[key], f"{key} was posted {len(revisions)} times"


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
        times += [each.ended - each.began for each in during]
    assert max(times, default=0) < PROMPT_SECONDS, f"a request took {max(times):.1f} s while the bus was down"
    return len(times), max(times, default=0)
