"""From the gate to the result, and from the readings to the ledger."""

from collections.abc import Mapping

from benchmarks.baseline import BASELINE, THIS_RELEASE, baseline
from benchmarks.measure import figure_text, print_beside, print_table, print_target
from benchmarks.meter_file import count_unequal
from benchmarks.services.servers import Servers
from benchmarks.services.timed_rounds import Played, play

ROUNDS = ("first", "later")
# The first step has no target. It shows work that has only moved to before the gate.
STEPS = ("Bids to open book", "Gate to result", "Readings to ledger")
STORED = "Database bytes a meter and slot"


async def _on_both(servers: Servers, *, markets: int, size: int, correct: bool = False) -> list[Played]:
    with baseline() as earlier:
        return [
            await play(release, servers, markets=markets, size=size, rounds=len(ROUNDS), correct=correct)
            for release in (earlier, THIS_RELEASE)
        ]


def _figures(played: Played) -> dict[str, float]:
    steps = dict(zip(STEPS, zip(*played.rounds, strict=True), strict=True))
    steps["One corrected reading"] = tuple(played.correction_seconds)
    times = {
        f"{step}, {ROUNDS[number]} round, s": seconds
        for step, own in steps.items()
        for number, seconds in enumerate(own)
    }
    return times | {STORED: played.bytes_a_meter_and_slot}


def _report(title: str, then: Played, now: Played, speed_ups: Mapping[str, float]) -> None:
    earlier = _figures(then)
    print_beside(title, BASELINE, {name: (earlier[name], each) for name, each in _figures(now).items()})
    for step, wanted in speed_ups.items():
        index = STEPS.index(step)
        worse = min(old[index] / new[index] for old, new in zip(then.rounds, now.rounds, strict=True))
        print_target(f"{step.lower()}, times faster in the worse round", worse, at_least=wanted)
    print_target("bills that differ", count_unequal(then.bills, now.bills), at_most=0)


async def large_round(servers: Servers, bids: int) -> None:
    then, now = await _on_both(servers, markets=1, size=bids, correct=True)
    _report(f"Rounds of {bids:,} bids", then, now, {"Gate to result": 7, "Readings to ledger": 15})
    print_target("seconds from gate to result", max(each.to_result for each in now.rounds), at_most=1)
    print_target(STORED.lower(), now.bytes_a_meter_and_slot, at_most=75)
    shares = (one / whole.to_ledger for one, whole in zip(now.correction_seconds, now.rounds, strict=True))
    print_target("a correction over settling its round", max(shares), at_most=0.1)


async def many_markets(servers: Servers, markets: int) -> None:
    then, now = await _on_both(servers, markets=markets, size=10)
    title = f"{markets:,} markets of 10 members with one gate, until the last is done"
    _report(title, then, now, {"Gate to result": 5, "Readings to ledger": 5})


async def huge_round(servers: Servers, bids: int) -> None:
    played = await play(THIS_RELEASE, servers, markets=1, size=bids, rounds=1)
    figures = _figures(played) | {
        f"Peak MB of {name}": each / 1e6 for name, each in played.peak_bytes.items()
    }
    rows = ([name, figure_text(each)] for name, each in figures.items())
    print_table(f"One round of {bids:,} bids", ["Figure", "This release"], rows)
    print()
    print_target("members billed", len(played.bills), at_least=bids)
