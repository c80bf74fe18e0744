"""What a family of markets decides. The methods follow a round, from its rules to its audit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from wattfair.community.bidding import Bidding
from wattfair.community.community import Community
from wattfair.families.bids import ACCEPTED, AutomaticBid, Outlook, Published, Ruling
from wattfair.families.facts import Facts
from wattfair.families.session import Opening, Session
from wattfair.families.sharing.pool import share_at_place
from wattfair.families.simulation import Options, Simulation
from wattfair.market.arrays import Floats
from wattfair.market.book import AnyBook, Book, book_of_orders
from wattfair.market.book_input import order_book_from
from wattfair.market.columns import Allocations, Metered
from wattfair.market.errors import InputError
from wattfair.market.outcome import Outcome
from wattfair.market.prices import Tariffs
from wattfair.market.results import check_hash, first_difference, in_millionths, result_of
from wattfair.market.schedule import Schedule
from wattfair_schemas.api import Reliabilities
from wattfair_schemas.bundles import SolverRules
from wattfair_schemas.markets import COMPENSATIONS, MarketRules, RoundTerms
from wattfair_schemas.member_api import CurveStep
from wattfair_schemas.messages import (
    AnyBid,
    BidSubmitted,
    BookSealed,
    BundlesSubmitted,
    NegotiationOpened,
    OffersSubmitted,
    RoundCleared,
    StandingBid,
)
from wattfair_schemas.network_api import RoundNetwork
from wattfair_schemas.network_rounds import Wires
from wattfair_schemas.tariffs import TariffPlan

_OPTIONAL_RULES = (
    "negotiation",
    "unit_kwh",
    "history",
    "offer_gate_seconds",
    "solver",
    "key",
    "network",
    "background",
    "bounds",
)
_FIELD_OF_BID: dict[type[AnyBid], str] = {OffersSubmitted: "offers", BundlesSubmitted: "bundles"}


@dataclass(frozen=True)
class Rules:
    """`k` places a single price in its range. `round` seeds the lots that break ties."""

    k: float = 0.5
    round: str = ""
    solver: SolverRules = field(default_factory=SolverRules)
    compensation: str | None = None


@dataclass(frozen=True)
class Family(ABC):
    """Only `clear` has no default. The defaults describe a market that takes no bids.

    No method does input or output, so the same code serves a study and a live market.
    """

    summary: str
    """One sentence that explains the mechanism to a member."""

    own_rules: ClassVar[tuple[str, ...]] = ()
    """The fields of a market's rules that not every family takes, but this one does."""
    bid_form: ClassVar[str | None] = None
    """The API's name for the form in which members bid, if they do."""
    bid_types: ClassVar[tuple[type[AnyBid], ...]] = ()
    automatic_limits: ClassVar[tuple[str, ...]] = ()
    """The fields of a member's wishes that its automatic bids heed."""
    statement_notes: ClassVar[tuple[str, ...]] = ()
    """What a member must know to read a statement, beyond what holds in every market."""
    book_type: ClassVar[type[AnyBook]] = Book
    trades_follow_meters: ClassVar[bool] = False
    """Whether the meters alone decide a round's trades. Such a market may start in the past."""
    nets_readings: ClassVar[bool] = True
    """Without it, a member's import and export stay apart whatever the market's `netting`."""
    needs_key: ClassVar[bool] = False
    """Whether it runs only with a sharing key, which reaches `allocate` in the tariffs."""
    needs_network: ClassVar[bool] = False
    """Whether it runs only on a network."""
    clears_columns: ClassVar[bool] = False
    """Whether `clear` is all that happens between a book of priced orders and its result."""

    @property
    def needs_grid_energy(self) -> bool:
        """Whether bills make sense only where the community also resells the grid's energy."""
        return True

    # The market's rules, and the terms of its rounds.

    def check_compensation(self, name: str | None) -> None:
        if name is not None and "compensation" not in self.own_rules:
            raise InputError("this mechanism leaves no imbalance, so it takes no compensation")
        if name is not None and name not in COMPENSATIONS:
            raise InputError(f"unknown compensation {name!r}; choose from {', '.join(COMPENSATIONS)}")

    def complete_rules(self, given: MarketRules) -> MarketRules:
        """With this family's defaults. An InputError starts with the field at fault."""
        for name in _OPTIONAL_RULES:
            if name not in self.own_rules and getattr(given, name) is not None:
                raise InputError(f"{name}: it does not apply to {given.mechanism}")
        defaults = self.default_rules(given)
        return given.model_copy(update={name: getattr(given, name) or defaults[name] for name in defaults})

    def default_rules(self, given: MarketRules) -> dict[str, Any]:
        """These decide the marks of a round too: `offer_gate_seconds` adds an early gate."""
        return {}

    def own_terms(self, rules: MarketRules, schedule: Schedule, slot: int) -> dict[str, Any]:
        """What a round's terms hold beyond those of every family."""
        return {}

    def check_tariff(self, plan: TariffPlan, span: range, timezone: str) -> None:
        """Raise InputError if this family cannot clear the slots in this time under the plan."""
        return

    # Bids.

    def rule_on_bid(self, bid: AnyBid, published: Published | None) -> Ruling:
        """For a member's bid before the gate. `published` is given if it came after the early gate."""
        if type(bid) in self.bid_types or (type(bid) is BidSubmitted and not bid.orders):
            return ACCEPTED
        return "invalid", f"{_FIELD_OF_BID.get(type(bid), 'orders')}: this market takes {self.takes}"

    def network_ruling(self, rules: MarketRules, terms: RoundTerms) -> Callable[[AnyBid], Ruling]:
        """With `needs_network`, how a round judges the bids that `rule_on_bid` has accepted."""
        raise NotImplementedError

    @property
    def takes(self) -> str:
        return self.book_type.contents if self.bid_types else "no bids"

    def automatic_bids(self, outlook: Outlook) -> Iterator[AutomaticBid]:
        yield from ()

    def history_days(self, rules: MarketRules) -> int:
        """How many days of a member's readings limit its bid. With none, the next two are not called."""
        return 0

    def vet_bids(
        self, bids: list[StandingBid], rules: MarketRules, history_micro_kwh: Floats
    ) -> list[StandingBid]:
        """The bids as they are sealed. The history has a row for each day and a column for each bid."""
        return bids

    def bid_limits(self, rules: MarketRules, history_micro_kwh: Floats) -> Reliabilities:
        """What `vet_bids` would allow the one member who has this history."""
        raise NotImplementedError

    def wires(self, rules: MarketRules, idle_kwh: Mapping[str, float]) -> Wires:
        """With `needs_network`, what is sealed beside the bids. `idle_kwh` is expected of non-bidders."""
        raise NotImplementedError

    # Clearing.

    def recognises(self, written: Mapping[str, Any], *, is_chosen: bool) -> bool:
        """Whether a book that a user wrote is of this family's own kind, and not one of priced orders."""
        return False

    def read_book(self, written: Any) -> AnyBook:
        return order_book_from(written)

    def book_of(self, bids: list[StandingBid], terms: RoundTerms) -> AnyBook:
        return book_of_orders(((bid.participant, each) for bid in bids for each in bid.orders), terms.tariff)

    def check_book(self, book: AnyBook) -> None:
        if not isinstance(book, self.book_type):
            raise InputError(
                f"this mechanism takes {self.book_type.contents}, but the book has {book.contents}"
            )

    @abstractmethod
    def clear(self, book: Any, rules: Rules) -> Outcome:
        """Who trades how much and pays what, for a book that has passed `check_book`."""

    def sealed_book(self, sealed: BookSealed) -> AnyBook:
        return self.book_of([] if sealed.terms.paused else sealed.bids, sealed.terms)

    def clear_sealed(self, book: AnyBook, round_name: str, terms: RoundTerms) -> Outcome:
        self.check_compensation(terms.compensation)
        self.check_book(book)
        return self.clear(book, Rules(terms.k, round_name, terms.solver or SolverRules(), terms.compensation))

    def clear_round(self, sealed: BookSealed) -> RoundCleared:
        """The same book gives the same result anywhere, unless a solver's deadline cuts in."""
        terms = sealed.terms
        check_hash(sealed)
        outcome = self.clear_sealed(self.sealed_book(sealed), sealed.round, terms)
        return in_millionths(
            outcome, sealed.market, sealed.round, sealed.book_hash, compensated=bool(terms.compensation)
        )

    def after_gate(self, sealed: BookSealed) -> RoundCleared | NegotiationOpened | None:
        """What the clearing service publishes for a sealed book, if anything."""
        return self.clear_round(sealed)

    def clearing_failure(self, terms: RoundTerms, result: RoundCleared) -> str | None:
        """If the result only stands in for one that could not be found, a sentence that says so."""
        return None

    def open_session(self, opening: Opening, rules: MarketRules) -> Session:
        """Needed only if `after_gate` opens a negotiation."""
        raise NotImplementedError

    # Once the meters are read.

    def allocate(self, cleared: Allocations, metered: Metered, tariffs: Tariffs) -> Allocations:
        """The trades that are billed, for any number of slots."""
        return cleared

    def result_by_meters(
        self, cleared: RoundCleared, terms: RoundTerms, metered: Mapping[str, int]
    ) -> RoundCleared:
        """With `trades_follow_meters`, the result to show for the members who have a reading."""
        names, read = sorted(metered), Metered.of(metered[name] for name in sorted(metered))
        return result_of(self.allocate(Allocations(), read, Tariffs.of([terms.tariff])), names, cleared)

    # Forecasts.

    def expected_trades(self, metered: Metered, tariffs: Tariffs, price_place: Floats) -> Allocations:
        """What rounds that have not cleared would bill if the meters read so, and members bid for all of it.

        `price_place` has each row's likely price, from 0 at feed-in to 1 at retail less the fee. It is NaN
        where no trade is expected. A bus price may lie beyond either end, and the place then does so by
        as much as the price.
        """
        if self.trades_follow_meters:
            return self.allocate(Allocations(), metered, tariffs)
        return share_at_place(metered, tariffs, price_place.clip(0, 1))

    def pools_neighbours(self, tariffs: Tariffs) -> bool:
        """Whether a member's expected trades rest only on the others' total import and total export."""
        return not self.trades_follow_meters

    # Explanations.

    def own_reason(self, part: str, facts: Facts) -> str | None:
        """For a part of a line that does not mean here what it means elsewhere."""
        return None

    def round_notes(self, facts: Facts) -> Iterator[str]:
        """Sentences on what else the round meant for the member."""
        yield from ()

    def network_view(
        self, result: RoundCleared, rules: MarketRules, member: str | None
    ) -> RoundNetwork | None:
        """What a member, or with None the operator, may see of how the network was cleared."""
        return None

    def price_reason(self, facts: Facts) -> str:
        """How the member's price came about."""
        return self.summary

    def why_no_trade(self, facts: Facts) -> str:
        if self.trades_follow_meters and facts.after.missing_readings:
            return "Without a reading you are left out of the sharing for now."
        return (
            "You had nothing to share or to cover."
            if facts.result.traded_micro_kwh
            else "Nothing traded locally."
        )

    def bid_notes(self, bid: StandingBid) -> Iterator[str]:
        """Sentences that remind a member of its own bid."""
        yield from ()

    def public_curves(self, sealed: BookSealed) -> tuple[list[CurveStep], list[CurveStep]] | None:
        """Demand and supply, so coarse that every member may see them."""
        return None

    # The audit, comparisons and replays.

    def result_fault(
        self, sealed: BookSealed, result: RoundCleared, told_kwh: Mapping[str, float] | None
    ) -> str | None:
        """Why a stored result cannot be this book's. `told_kwh` is what a negotiation told each agent."""
        return first_difference(result.model_dump(), self.clear_round(sealed).model_dump(), "result")

    def bidding_fault(self, bidding: Bidding) -> str | None:
        """Why agents who bid this way cannot take part."""
        return None

    def community_fault(self, community: Community) -> str | None:
        """Why it cannot run on this community, such as at its prices."""
        return None

    def simulate(self, community: Community, options: Options) -> Simulation:
        return Simulation(self, community, options)
