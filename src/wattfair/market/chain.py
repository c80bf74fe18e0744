"""Rounds chained by hash, and the receipts that show a member its bid in a sealed book."""

import hashlib
import hmac
import json
from typing import Literal

from wattfair.market.open_book import canonical, participant_of, split_book
from wattfair_schemas.member_api import BookReceipt, ChainLink

BEFORE_THE_FIRST = "0" * 64


def _leaf(salt: bytes, bid: bytes) -> bytes:
    return hashlib.sha256(b"\x00" + salt + bid).digest()


def _node(left: bytes, right: bytes) -> bytes:
    return hashlib.sha256(b"\x01" + left + right).digest()


def _link_hash(market: str, round_name: str, *hashes: str) -> str:
    return hashlib.sha256("\n".join([market, round_name, *hashes]).encode()).hexdigest()


class BidTree:
    """A Merkle tree of a book's bids. Each is salted, or a neighbour could guess it from its hash."""

    def __init__(self, book: bytes, secret: str) -> None:
        """`book` is the message as it is stored."""
        self.heading, self._bids = split_book(book)
        self._names = list(map(participant_of, self._bids))
        self._key = hmac.digest(
            secret.encode(), f"{self.heading.market}/{self.heading.round}".encode(), "sha256"
        )
        self._levels = [list(map(_leaf, map(self._salt, self._names), self._bids))]
        while len(level := self._levels[-1]) > 1:
            # A node without a sibling moves up as it is.
            self._levels.append([*map(_node, level[0::2], level[1::2]), *level[len(level) // 2 * 2 :]])

    def _salt(self, participant: str) -> bytes:
        return hashlib.blake2b(participant.encode(), key=self._key, digest_size=16).digest()

    @property
    def root(self) -> str:
        return self._levels[-1][0].hex() if self._bids else BEFORE_THE_FIRST

    def receipt(self, participant: str, link: ChainLink) -> BookReceipt | None:
        if participant not in self._names:
            return None
        index = self._names.index(participant)
        path: list[tuple[Literal["left", "right"], str]] = [
            ("right" if sibling % 2 else "left", level[sibling].hex())
            for height, level in enumerate(self._levels)
            if (sibling := (index >> height) ^ 1) < len(level)
        ]
        return BookReceipt(
            bid=json.loads(self._bids[index]), salt=self._salt(participant).hex(), path=path, link=link
        )


def link_of(stored_book: bytes, result: bytes, previous: str, secret: str) -> ChainLink:
    """Both messages are as they are stored."""
    tree = BidTree(stored_book, secret)
    book = tree.heading
    hashes = {
        "previous": previous,
        "book_hash": book.book_hash,
        "bids_root": tree.root,
        "result_hash": hashlib.sha256(result).hexdigest(),
    }
    digest = _link_hash(book.market, book.round, *hashes.values())
    return ChainLink(market=book.market, round=book.round, hash=digest, **hashes)


def receipt_holds(receipt: BookReceipt) -> bool:
    """Whether the bid leads to the round's hash. Anyone who has the same hash has the same book.

    >>> from wattfair.market.results import seal
    >>> from wattfair_schemas import RoundTerms
    >>> from wattfair_schemas.messages import StandingBid
    >>> terms = RoundTerms(mechanism="uniform", k=0.5, slot_seconds=900, tariff={"retail": 30, "feed_in": 10})
    >>> book = seal("street", "2026-06-01T12:00:00Z", terms, [StandingBid(participant="ana", bid_id="first")])
    >>> book = book.model_dump_json().encode()
    >>> receipt = BidTree(book, "secret").receipt("ana", link_of(book, b"result", BEFORE_THE_FIRST, "secret"))
    >>> receipt_holds(receipt), receipt_holds(receipt.model_copy(update={"bid": {"bid_id": "another"}}))
    (True, False)
    """
    try:
        node = _leaf(bytes.fromhex(receipt.salt), canonical(receipt.bid))
        for side, sibling in receipt.path:
            node = (
                _node(bytes.fromhex(sibling), node) if side == "left" else _node(node, bytes.fromhex(sibling))
            )
    except ValueError:
        return False
    link = receipt.link
    return link.hash == _link_hash(
        link.market, link.round, link.previous, link.book_hash, node.hex(), link.result_hash
    )
