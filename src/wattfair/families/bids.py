"""What a family is told when it judges a bid, or bids for a member."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from wattfair.market.arrays import Floats
from wattfair_schemas.markets import MarketRules, RoundTerms
from wattfair_schemas.member_api import AutoBid
from wattfair_schemas.messages import AnyBid, StandingBid, Verdict

Ruling = tuple[Verdict, str | None]
"""A verdict and its cause. The cause of an invalid bid starts with the field at fault."""
ACCEPTED: Ruling = ("accepted", None)

Published = Mapping[str, StandingBid]
"""By participant, the bids that became firm at a round's early gate."""

AutomaticBid = tuple[str, type[AnyBid], dict[str, Any]]
"""The member, the kind of message, and its fields beyond those that every bid has."""


class Outlook(NamedTuple):
    """The members who want automatic bids in a round. The arrays have a column for each, as in `wishes`."""

    rules: MarketRules
    terms: RoundTerms
    wishes: Mapping[str, AutoBid]
    history_micro_kwh: Floats
    """A row for each earlier day, with the net consumption at this time. NaN is no reading."""
    expected_kwh: Floats
    published: Published | None
