"""A round's link in the chain and its JSON copies, from bytes alone so that another process can do it."""

from typing import NamedTuple

from pydantic import TypeAdapter
from pydantic_core import to_json

from wattfair.market.blocks import lines
from wattfair.market.chain import link_of
from wattfair.market.open_book import split_book
from wattfair.market.packed_round import checked_trades
from wattfair_schemas.columns import ResultColumns
from wattfair_schemas.member_api import ChainLink
from wattfair_schemas.messages import RoundCleared, StandingBid
from wattfair_services.bus.post import as_copy, encode

_BIDS = TypeAdapter(list[StandingBid])
BIDS_AT_ONCE = 10_000


class Stored(NamedTuple):
    """`previous` is the hash before this round's, or None if that round is just ahead of it in a list."""

    book: bytes
    result: bytes
    previous: str | None


class Linked(NamedTuple):
    link: ChainLink
    book_copy: bytes | None
    result_copy: bytes | None


def link_all(rounds: list[Stored], secret: str, with_copies: bool) -> list[Linked]:
    linked: list[Linked] = []
    for book, result, previous in rounds:
        link = link_of(book, result, previous or linked[-1].link.hash, secret)
        # A round that was cleared from JSON has had its messages already.
        if with_copies and result.startswith(b'{"type":"result-columns"'):
            linked.append(
                Linked(link, _book_copy(book), _result_copy(ResultColumns.model_validate_json(result)))
            )
        else:
            linked.append(Linked(link, None, None))
    return linked


def _book_copy(stored: bytes) -> bytes:
    """As the message's model writes it, a few bids at a time so that memory stays small."""
    heading, bids = split_book(stored)
    runs = (
        b"[%b]" % b",".join(bids[first : first + BIDS_AT_ONCE]) for first in range(0, len(bids), BIDS_AT_ONCE)
    )
    listed = b",".join(_BIDS.dump_json(_BIDS.validate_json(run))[1:-1] for run in runs)
    return as_copy(encode(heading).replace(b'"bids":[]', b'"bids":[%b]' % listed))


def _result_copy(result: ResultColumns) -> bytes:
    heading = RoundCleared.model_construct(
        **result.model_dump(exclude={"type", "participants", "trades"}), trades=[]
    )
    trades = [
        {
            "participant": name,
            "side": "buy" if buys else "sell",
            "energy_micro_kwh": energy,
            "payment_micros": pays,
            "compensation_micros": compensates,
        }
        for name, buys, energy, pays, compensates in zip(
            lines(result.participants), *checked_trades(result).tolist(), strict=True
        )
    ]
    return as_copy(to_json(heading.model_dump() | {"trades": trades}))
