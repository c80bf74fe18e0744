"""Whatever happened, in whatever order, the bills are those that the final facts give by definition."""

import asyncio
from contextlib import AsyncExitStack
from itertools import count
from math import inf

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.support.long_tests import LONG_TESTS
from tests.support.platform import HOUR, open_platform
from tests.support.slow_bills import cost, grid_cost, largest_remainders
from tests.support.slow_energy import KWH, Definition, Facts, Member, Read
from tests.support.street import START, Street, at, table
from wattfair_schemas import Tariff
from wattfair_schemas.base import slot_start

HOURS = 12
NAMES, METERS = ["ana", "ben", "cleo", "dev"], ["m1", "m2", "m3"]
times = st.integers(0, 2 * HOURS).map(lambda half_hours: half_hours / 2)
ids = st.sampled_from(NAMES[:3] + METERS)
picks = st.integers(0, 99)
prices = st.fixed_dictionaries(
    {"retail": st.sampled_from([0.3, 0.4, 30.0]), "feed_in": st.sampled_from([0.1, 0.0, -0.04])}
)
market_ids = (f"street{n}" for n in count())


def second(hour):
    return START + round(hour * HOUR)


def made_up_readings(rng, meter, kind, directions):
    """For a stretch of whole hours, with a wrong value now and then."""
    first, step = (
        rng.choice([0, 0, rng.randrange(HOURS - 4)]),
        rng.choice([0.25, 0.5, 1] if kind == "register" else [0.5, 1]),
    )
    end, base = rng.choice([HOURS, HOURS, first + 4]), rng.choice([5000, 5000, 90_000])
    for n in range(round((end - first) / step) + (kind == "register")):
        hour, is_odd = first + n * step, rng.random() < 0.04
        if kind == "register":
            values = [
                0 if is_odd else (base + side) * KWH + round(hour * (900_000 - 500_000 * side))
                for side in (0, 1)
            ]
        else:
            values = [
                3000 * KWH if is_odd and side == 0 else rng.randrange(0, 2000) * 1000 for side in (0, 1)
            ]
        taken, given = (value if side in directions else None for side, value in enumerate(values))
        yield Read(meter, kind, second(hour), second(hour + step * (kind != "register")), taken, given)


def as_file(readings):
    unit = "register_kwh" if readings[0].kind == "register" else "kwh"
    sides = [side for side, value in enumerate(readings[0][4:6]) if value is not None]
    header = ",".join(["start,meter", *(f"{('import', 'export')[side]}_{unit}" for side in sides)])
    return table(
        header,
        ((at((r.start - START) / HOUR), r.meter, *(r[4 + side] / KWH for side in sides)) for r in readings),
    )


def as_json(read):
    unit = "register_kwh" if read.kind == "register" else "kwh"
    return {
        "timestamp": at((read.start - START) / HOUR),
        "meter": read.meter,
        "interval_seconds": read.end - read.start or None,
        "quality": "estimated" if read.estimated else "measured",
        f"import_{unit}": read.taken / KWH,
        f"export_{unit}": read.given / KWH,
    }


def mid_market(nets, tariff):
    """Each member's local energy and payment, which is right to within the rounding of one millionth."""
    sides = [{name: abs(net) for name, net in nets.items() if sign * net > 0} for sign in (1, -1)]
    volume = min(sum(side.values()) for side in sides) * (tariff.feed_in <= tariff.retail)
    local = {}
    for sign, side in zip((1, -1), sides if volume else ({}, {}), strict=True):
        shares = {name: net * volume / sum(side.values()) for name, net in side.items()}
        local |= {name: sign * part for name, part in largest_remainders(shares, volume, side).items()}
    return {name: (part, part * (tariff.retail + tariff.feed_in) / 2) for name, part in local.items()}


class History(RuleBasedStateMachine):
    def __init__(self, run, platform):
        super().__init__()
        self.run, self.platform, self.street = run, platform, None
        self.facts = Facts(START, HOUR)
        self.sent, self.uploads, self.entry_numbers = [], [], []
        self.tariffs, self.own_tariffs = [(0, {"retail": 0.3, "feed_in": 0.1})], {name: [] for name in NAMES}

    @initialize(
        mechanism=st.sampled_from(["grid-only", "mid-market"]),
        netting=st.sampled_from(["slot", "none"]),
        rng=st.randoms(use_true_random=True),
    )
    def open_market(self, mechanism, netting, rng):
        self.mechanism, self.netting = mechanism, netting
        rules = {"id": next(market_ids), "mechanism": mechanism, "netting": netting, "ends_at": at(HOURS)}
        self.street = self.run(Street.open(self.platform, **rules))
        for name in NAMES[:2]:
            self.join(0)
            self.upload(name, "interval", (0, 1), 1, rng)

    def member(self, pick):
        return NAMES[pick % len(self.facts.members)]

    def is_consistent(self):
        held = ([meter for meter, _ in self.facts.holders(time)] for time in self.facts.dates())
        return all(len(each) == len(set(each)) for each in held)

    @precondition(lambda self: len(self.facts.members) < len(NAMES))
    @rule(hour=times)
    def join(self, hour):
        name = NAMES[len(self.facts.members)]
        self.run(self.street.add(name, joined_at=at(hour)))
        self.facts.members[name] = Member(second(hour))

    @rule(pick=picks, field=st.sampled_from(["joined", "left", "left"]), hour=times | st.none())
    def join_or_leave_at_another_time(self, pick, field, hour):
        member = self.facts.members[name := self.member(pick)]
        hour, before = hour or (0 if field == "joined" else None), getattr(member, field)
        setattr(member, field, inf if hour is None else second(hour))
        status = 422 if member.left < member.joined else 200 if self.is_consistent() else 409
        self.run(self.street.change(name, status, **{f"{field}_at": None if hour is None else at(hour)}))
        if status != 200:
            setattr(member, field, before)

    @rule(pick=picks, max_kw=st.sampled_from([None, 1.5, 10_000]))
    def declare_a_limit(self, pick, max_kw):
        self.run(self.street.change(self.member(pick), max_kw=max_kw))
        self.facts.members[self.member(pick)].max_kw = max_kw

    @rule(meter=ids, pick=picks, since=times | st.none(), until=times | st.none())
    def enter_a_meter(self, meter, pick, since, until):
        until = None if until is not None and until <= (since or 0) else until
        entry = (
            meter,
            self.member(pick),
            0 if since is None else second(since),
            inf if until is None else second(until),
        )
        before = list(self.facts.entries)
        place = next((n for n, each in enumerate(before) if each[:3] == entry[:3]), len(before))
        self.facts.entries[place : place + 1] = [entry]
        if self.is_consistent():
            self.entry_numbers[place : place + 1] = [
                self.run(self.street.enter(*entry[:2], since, until))["entry"]
            ]
        else:
            self.run(self.street.enter(*entry[:2], since, until, status=409))
            self.facts.entries = before

    @rule(pick=picks, meters=st.permutations(METERS), hour=times.filter(bool))
    def swap_a_meter(self, pick, meters, hour):
        self.enter_a_meter(meters[0], pick, None, hour)
        self.enter_a_meter(meters[1], pick, hour, None)

    @precondition(lambda self: self.facts.entries)
    @rule(pick=picks)
    def remove_an_entry(self, pick):
        del self.facts.entries[place := pick % len(self.facts.entries)]
        answer = self.run(
            self.platform.http.delete(f"{self.street.path}/meters/entries/{self.entry_numbers.pop(place)}")
        )
        assert answer.status_code == 204

    @rule(
        meter=ids,
        kind=st.sampled_from(["interval", "register"]),
        directions=st.sampled_from([(0, 1), (0, 1), (0,), (1,)]),
        parts=st.integers(1, 3),
        rng=st.randoms(use_true_random=True),
    )
    def upload(self, meter, kind, directions, parts, rng):
        """Split into files, which come in any order."""
        readings = list(made_up_readings(rng, meter, kind, directions))
        size = max(4, -(-len(readings) // parts))
        files = [readings[first : first + size] for first in range(0, len(readings), size)]
        for file in rng.sample(files, len(files)):
            # A file needs a few rows to show its interval.
            if len(file) >= 4:
                self.send_file(file)

    def send_file(self, readings):
        answer = self.run(self.street.upload(as_file(readings), meter=readings[0].meter))
        self.sent.append(own := list(readings))
        self.uploads.append((answer["upload_id"], own))

    @precondition(lambda self: self.uploads)
    @rule(pick=picks)
    def repeat_an_upload(self, pick):
        self.send_file(self.uploads[pick % len(self.uploads)][1])

    @precondition(lambda self: self.uploads)
    @rule(pick=picks)
    def withdraw_an_upload(self, pick):
        upload, readings = self.uploads[pick % len(self.uploads)]
        self.run(self.street.call("DELETE", f"/meter-files/{upload}"))
        self.sent = [each for each in self.sent if each is not readings]

    @rule(
        meter=ids,
        kind=st.sampled_from(["interval", "register"]),
        estimated=st.booleans(),
        rng=st.randoms(use_true_random=True),
    )
    def send_single_readings(self, meter, kind, estimated, rng):
        for read in rng.sample(list(made_up_readings(rng, meter, kind, (0, 1))), 4):
            self.run(self.street.read(as_json(read := read._replace(estimated=estimated))))
            self.sent.append([read])

    @rule(hour=times, tariff=prices)
    def correct_the_tariff(self, hour, tariff):
        self.run(self.street.call("PUT", "/tariff", tariff | {"effective_from": at(hour)}))
        self.tariffs.append((hour, tariff))

    @rule(pick=picks, hour=times, tariff=prices | st.none())
    def set_a_members_tariff(self, pick, hour, tariff):
        self.run(
            self.street.change(self.member(pick), tariff=tariff and tariff | {"effective_from": at(hour)})
        )
        self.own_tariffs[self.member(pick)].append((hour if tariff else 0, tariff))

    @rule(pick=picks, accepted=st.booleans())
    def decide_on_a_held_value(self, pick, accepted):
        if held := self.run(self.street.held()):
            self.run(self.street.decide("accept" if accepted else "reject", chosen := held[pick % len(held)]))
            self.facts.accepted[value_of(chosen)] = accepted

    @rule(hour=st.integers(1, HOURS))
    def try_to_close_a_period(self, hour):
        answer = self.run(self.platform.http.post(f"{self.street.path}/periods", json={"end": at(hour)}))
        assert answer.status_code in (201, 409)

    def teardown(self):
        if self.street:
            self.run(self.check())

    async def check(self):
        await self.street.passes_the_audit()
        self.facts.readings = [read for each in self.sent for read in each]
        right = Definition(self.facts)
        lines = {name: (await self.street.statement(name))["lines"] for name in self.facts.members}
        for hour in range(HOURS):
            found = {name: [line for line in own if line["round"] == at(hour)] for name, own in lines.items()}
            for name, (amount, rounding) in self.amounts(right, hour).items():
                assert abs(sum(round(line["amount"] * 10**6) for line in found[name]) - amount) <= rounding, (
                    name,
                    hour,
                )
        assert set(map(value_of, await self.street.held())) == right.held
        settled = [slot_start(each["id"]) for each in await self.street.rounds(status="settled")]
        for name in self.facts.members:
            cells = (self.cells(right, slot).get(name) for slot in settled)
            is_unsure = any(cell and (cell.net is None or cell.doubt) for cell in cells)
            assert (await self.street.statement(name))["provisional"] == bool(is_unsure), name

    def cells(self, right, slot):
        members = [
            name
            for name, m in self.facts.members.items()
            if m.joined < min(slot + HOUR, m.left) and m.left > slot
        ]
        cells = {name: right.cell(name, slot) for name in members}
        return {
            name: cell
            for name, cell in cells.items()
            if cell.net is not None or cell.doubt or right.has_meter(name, slot)
        }

    def amounts(self, right, hour):
        """By member, the amount and how far the shares' rounding may move it."""
        market = Tariff(**next(plan for since, plan in reversed(self.tariffs) if since <= hour))
        cells = {name: cell for name, cell in self.cells(right, second(hour)).items() if cell.net is not None}
        trades = (
            mid_market({name: cell.net for name, cell in cells.items()}, market)
            if self.mechanism == "mid-market"
            else {}
        )
        amounts = dict.fromkeys(self.facts.members, (0, 0))
        for name, cell in cells.items():
            own = next((plan for since, plan in reversed(self.own_tariffs[name]) if since <= hour), None)
            tariff, (local, payment) = Tariff(**own) if own else market, trades.get(name, (0, 0))
            both = cell.both * (self.netting == "none")
            grid = (
                grid_cost(cell.net - local, tariff) + cost(both, tariff.retail) - cost(both, tariff.feed_in)
            )
            amounts[name] = payment + grid, (2 + market.retail + tariff.retail) * (name in trades)
        return amounts


def value_of(held):
    times = map(slot_start, (held["start"], held["end"]))
    return held["meter"], int(held["direction"] == "export"), *times, round(held["kwh"] * KWH)


@pytest.mark.slow
@pytest.mark.timeout(3600 if LONG_TESTS else 300)
def test_the_final_bills_are_those_of_the_final_facts(backend):
    examples = 300 if LONG_TESTS else 8 if backend.kafka else 25
    with asyncio.Runner() as runner:
        # Between two steps nothing runs, so work is often still on its way when the next change comes.
        stack = AsyncExitStack()
        platform = runner.run(stack.enter_async_context(open_platform(backend)))
        try:
            run_state_machine_as_test(
                lambda: History(runner.run, platform),
                settings=settings(max_examples=examples, stateful_step_count=15),
            )
        finally:
            runner.run(stack.aclose())
