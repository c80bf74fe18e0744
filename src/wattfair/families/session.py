"""What the negotiation service needs of a family whose rounds are decided by an exchange of messages."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.messages import MembersCalled, Message, RoundCleared


class SealedRound(NamedTuple):
    name: str
    terms: RoundTerms
    book_hash: str


class Opening(NamedTuple):
    """A day's rounds, and where in the log their negotiation opened. `overtaken` ends it at once."""

    market: str
    rounds: Sequence[SealedRound]
    members: Sequence[str]
    position: int
    overtaken: bool


class Session(Protocol):
    """A fold over one partition of the log, so that the same messages always give the same results."""

    call: MembersCalled
    """What the members are asked now. It has a `record` once the negotiation is over."""
    iteration_position: int
    """Where in the log the answers to this call begin."""

    def take(self, position: int, message: Message) -> str | None:
        """Return why a proposal cannot be used. One that is only late or repeated is passed over."""

    def checkpoint(self) -> bytes:
        """The state as it was at `iteration_position`."""

    def resume(self, position: int, checkpoint: bytes) -> None: ...

    def results(self) -> list[RoundCleared]: ...
