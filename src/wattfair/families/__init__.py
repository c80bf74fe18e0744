"""Everything that differs between kinds of market.

A *family* is one way to run a market, and has one folder here: sharing by the meters, keys, auctions of
priced orders, unreliable units, bundles, orders on a network, or a negotiation. It is a subclass of `Family`.
A *mechanism*, such as `uniform` or `vcg`, is an instance of one, under a name in `registry`.

Code outside this folder imports only the names below. It looks a mechanism up and calls it, and never asks
which one it has.
"""

from wattfair.families.bids import ACCEPTED, Outlook, Published, Ruling
from wattfair.families.facts import FEWEST_MEMBERS_IN_A_STEP, Facts, figure, kwh
from wattfair.families.family import Family, Rules
from wattfair.families.keys.check import TOLERANCE_MICRO_KWH, Departure, departures
from wattfair.families.keys.windows import Windows
from wattfair.families.registry import MECHANISMS, find_mechanism
from wattfair.families.session import Opening, SealedRound, Session
from wattfair.families.simulation import Block, Checked, Disclosure, Limited, Options, Played, Simulation
from wattfair.families.wording import PlainWords, plain_words

__all__ = [
    "ACCEPTED",
    "FEWEST_MEMBERS_IN_A_STEP",
    "MECHANISMS",
    "TOLERANCE_MICRO_KWH",
    "Block",
    "Checked",
    "Departure",
    "Disclosure",
    "Facts",
    "Family",
    "Limited",
    "Opening",
    "Options",
    "Outlook",
    "PlainWords",
    "Played",
    "Published",
    "Rules",
    "Ruling",
    "SealedRound",
    "Session",
    "Simulation",
    "Windows",
    "departures",
    "figure",
    "find_mechanism",
    "kwh",
    "plain_words",
]
