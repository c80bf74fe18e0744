"""A live market that clears within its network."""

import asyncio
import csv
import io
import json

from tests.support.networks import line
from tests.support.platform import HOUR, NOON, buy, eventually, reading, sell
from tests.support.treasurer import ISSUER
from wattfair import clear
from wattfair.families.nodal.programme import Programme
from wattfair_client import Client
from wattfair_schemas.base import round_id
from wattfair_services.process.settings import settings_from_flags_alone
from wattfair_services.tools.audit.run import audit
from wattfair_services.tools.backup.backup import back_up
from wattfair_services.tools.backup.restore import restore

TARIFF = {"retail": 0.30, "feed_in": 0.08}
BUSES = {"ana": "a", "ben": "b", "eve": "b", "fay": "b"}
NETWORK = {"root": "grid", "lines": [line("grid", "a"), line("a", "b", limit_kva=10)], "members": BUSES}
RULES = {"mechanism": "nodal", "network": NETWORK, "tariff": TARIFF}
SUNNY = {"ana": buy(4, min_kwh=4), "ben": buy(2, min_kwh=2), "eve": sell(12, 0), "fay": sell(8, 0)}
DAY = 24 * HOUR


async def street(platform, members=BUSES, **rules):
    return await platform.market(members, **RULES | rules)


async def cleared(market, slot, bids):
    for name, order in bids.items():
        await market.bid(name, slot, order)
    await market.platform.set_time(slot)
    return await market.reaches(slot, "cleared", "settled")


async def own(market, name, path, **query):
    return await market.platform.call("GET", market.path + path, token=market.tokens[name], params=query)


async def why(market, name, slot=NOON):
    return await own(market, name, f"/participants/{name}/explanation", round=round_id(slot))


async def balances(market):
    ledger = await market.ledger()
    house = {name: ledger[f"{name}_micros"] for name in ("operator", "grid", "balancing")}
    return {name: micros / 1e6 for name, micros in (ledger["members_micros"] | house).items()}


async def passes_audit(platform):
    found = await audit(platform.context.settings)
    assert (found.difference, found.rounds > 0) == (None, True)


async def test_a_full_cable_is_cleared_settled_corrected_and_audited(platform):
    market = await street(platform)
    found = await cleared(market, NOON, SUNNY)
    orders = [{"participant": name, **order} for name, order in SUNNY.items()]
    by_hand = clear({"tariff": TARIFF, "slot_minutes": 60, "network": NETWORK, "orders": orders}, "nodal")
    assert found["network"] == {
        "root_price": 0.08,
        "prices": by_hand.prices,
        "grid_kwh": -6,
        "congestion_rent": 0.8,
        "curtailed_kwh": 8,
        "binding": ["line a>b export"],
        "overloads": {},
    }
    assert (found["traded_kwh"], found["imbalance"]) == (by_hand.traded_kwh, by_hand.imbalance)
    fields = ("kwh", "payment", "compensation", "bus_price", "curtailed_kwh")
    assert {each["participant"]: [each[name] for name in fields] for each in found["allocations"]} == {
        "ana": [4, 0.32, 0, 0.08, 0],
        "ben": [2, 0, 0, 0, 0],
        "eve": [7.2, 0, -0.48, 0, 4.8],
        "fay": [4.8, 0, -0.32, 0, 3.2],
    }

    def ask_for_limits():
        with Client(str(platform.http.base_url), market.tokens["eve"]) as client:
            return client.limits()

    [limit] = await asyncio.to_thread(ask_for_limits)
    assert (limit.start.timestamp(), limit.end.timestamp()) == (NOON, NOON + HOUR)
    assert (limit.min_kw, limit.max_kw) == by_hand.envelopes["eve"]
    assert (limit.export_limit_kw, limit.import_limit_kw) == (7.2, 0)

    # Eve ignores her limit and earns nothing by it. Ana uses more than she bought.
    nets = {"ana": 5, "ben": 2, "eve": -12, "fay": -4.8}
    await market.read(*(reading(name, NOON, net) for name, net in nets.items()))
    await market.reaches(NOON, "settled")
    members = {"ana": 0.62, "ben": 0, "eve": -0.48, "fay": -0.32, "operator": 0}
    assert await balances(market) == members | {"grid": 0.784, "balancing": -0.604}

    await market.read(reading("fay", NOON, -3.8))
    await market.statement_with("fay", 2)
    assert await balances(market) == members | {"fay": -0.02, "grid": 0.704, "balancing": -0.824}
    await passes_audit(platform)


async def test_a_member_is_told_its_own_price_and_why_and_nothing_of_its_neighbours(embedded):
    market = await street(embedded, background={"a": {"kw": 1.25}})
    await cleared(market, NOON, SUNNY)
    await market.read(*(reading(name, NOON, -9.2 if name == "eve" else 0) for name in BUSES))
    [entry] = (statement := await market.statement_with("eve", 1))["lines"]
    assert (entry["bus_price"], entry["curtailed_kwh"]) == (0, 4.8)
    assert "above retail" in statement["notes"][1]
    told = await why(market, "eve")
    assert [each["text"] for each in told["reasons"]] == [
        "You sold 7.2 kWh at the price of your bus, b, which was 0.00 EUR per kWh, so you pay 0.00 EUR. "
        "At the connection to the grid the price was 0.08, since the members together sold 6 kWh to the "
        "grid. Yours is lower because line a>b is full of export.",
        "The differences between bus prices left a congestion rent of 0.80 EUR. It goes back to those whom "
        "they cost money, in proportion, so you get 0.48 EUR.",
        "Your meter shows a net surplus of 9.2 kWh. After the 7.2 kWh sold at your bus, 2 kWh went to the "
        "grid at your bus price, 0.00 EUR per kWh, because that is below feed-in, so you pay 0.00 EUR.",
    ]
    assert "The network's limits curtailed 4.8 kWh of what you bid to sell." in told["notes"]
    files = f"{market.path}/participants/eve/statement"
    [row] = csv.DictReader(io.StringIO((await embedded.http.get(f"{files}.csv")).text))
    assert (row["bus_price"], row["curtailed_kwh"]) == ("0.000000", "4.800000")
    assert "<td>0.0000</td><td>4.800</td>" in (await embedded.http.get(f"{files}.html")).text

    paths = ("", f"/rounds/{round_id(NOON)}", "/limits", "/participants/ana/statement")
    seen = [await own(market, "ana", path) for path in paths] + [await why(market, "ana")]
    assert (seen[1]["network"]["prices"], seen[1]["network"]["binding"]) == ({"grid": 0.08, "a": 0.08}, [])
    assert not [word for word in ("ben", '"eve', "fay", "background", "a>b") if word in json.dumps(seen)]


async def test_load_that_must_flow_pays_above_retail_and_the_forecast_says_so(embedded):
    market = await street(embedded)
    await cleared(market, NOON, {"ben": buy(14, min_kwh=14), "eve": sell(2, 0.45)})
    await market.read(*(reading(name, NOON, {"ben": 14, "eve": -2}.get(name, 0)) for name in BUSES))
    await market.reaches(NOON, "settled")
    told = await why(market, "ben")
    assert told["price"] == 0.45
    assert told["reasons"][0]["text"].endswith("That is above retail, and energy that must flow pays it too.")
    assert "stayed over its limit: line a>b import" in told["notes"][-1]

    async def costs(name):
        by_start = {each["start"]: each["value"] for each in await own(market, name, "/forecast")}
        return [by_start[round_id(slot)] for slot in (NOON, NOON + DAY)]

    assert (await costs("ben"), await costs("ana")) == ([0.45, 0.45], [0.30, 0.30])


async def test_a_member_without_a_bid_is_background_and_pays_the_tariff(embedded):
    market = await street(embedded)
    await market.read(*(reading(name, NOON, 12 * (name == "ben")) for name in BUSES))
    found = await cleared(market, NOON + HOUR, {"eve": sell(6, 0.45)})
    [relief] = found["allocations"]
    assert (relief["bus_price"], found["network"]["overloads"]) == (0.45, {})
    assert 2 <= relief["kwh"] < 2.1
    [limit] = (await own(market, "ben", "/limits"))["limits"]
    assert 12 <= limit["import_limit_kw"] < 12.1

    nets = {"ben": 12, "eve": -relief["kwh"]}
    await market.read(*(reading(name, NOON + HOUR, nets.get(name, 0)) for name in BUSES))
    last = (await market.statement_with("ben", 2))["lines"][-1]
    assert (last["amount"], "bus_price" in last) == (3.6, False)
    assert (await balances(market))["operator"] == -found["network"]["congestion_rent"] > 0
    # A later reading changes the forecast, and not the sealed book.
    await market.read(reading("ben", NOON, 1))
    await market.statement_with("ben", 3)
    await passes_audit(embedded)


async def test_a_round_that_defeats_the_solver_is_billed_at_the_tariff_and_says_so(
    embedded, monkeypatch, caplog
):
    market = await street(embedded)
    with monkeypatch.context() as broken:
        broken.setattr(Programme, "_is_solved", lambda _: False)
        found = await cleared(market, NOON, SUNNY)
        assert (found["allocations"], found.get("network")) == ([], None)
        assert (await own(market, "eve", "/limits"))["limits"] == []
        nets = {"ana": 4, "ben": 2, "eve": -12, "fay": -8}
        await market.read(*(reading(name, NOON, net) for name, net in nets.items()))
        await market.reaches(NOON, "settled")
        await passes_audit(embedded)

    at_the_tariff = {"ana": 1.2, "ben": 0.6, "eve": -0.96, "fay": -0.64}
    # The grid buys only the street's net 14 kWh.
    assert await balances(market) == at_the_tariff | {"operator": 0, "grid": 1.12, "balancing": -1.32}
    assert (await why(market, "eve"))["reasons"][0]["text"].startswith("The solver could not clear")
    [logged] = [each for each in caplog.records if getattr(each, "event", None) == "clearing-failed"]
    assert f"round {round_id(NOON)}: The solver could not clear" in logged.getMessage()
    # Now the solver would find an answer, as it might on the auditor's machine.
    await passes_audit(embedded)


async def test_automatic_bids_let_load_flow_and_solar_give_way(embedded):
    market = await street(embedded, [*BUSES, "zoe"], bounds={"must_flow_import_kw": 3})
    nets = {"ana": 4, "ben": 2, "eve": -12, "fay": -8, "zoe": 1}
    await market.read(*(reading(name, NOON, net) for name, net in nets.items()))
    for name in nets:
        wishes = {"enabled": True, "sell_price": 99 if name == "fay" else None}
        await embedded.call("PUT", f"{market.path}/auto-bid", wishes, market.tokens[name])
    await embedded.set_time(NOON)
    orders = [(await market.standing_bid(name, NOON + HOUR))["orders"][0] for name in BUSES]
    assert [(each["kwh"], each["price"], each["min_kwh"]) for each in orders] == [
        (4, 0.3, 3),
        (2, 0.3, 2),
        (12, 0, None),
        (8, 1.5, None),
    ]
    found = await cleared(market, NOON + HOUR, {})
    assert {each["participant"] for each in found["allocations"]} == set(BUSES)


async def test_what_cannot_be_cleared_is_refused_by_name(embedded):
    peak = {"daily": [{"start": "00:00", "price": 0.08}, {"start": "18:00", "price": 0.4}]}
    for rules, cause in (
        ({"network": None}, "network: this mechanism needs one"),
        ({"mechanism": "uniform"}, "network: it does not apply to uniform"),
        ({"network": NETWORK | {"lines": [*NETWORK["lines"], line("b", "grid")]}}, "form a loop through"),
        ({"network": NETWORK | {"lines": [*NETWORK["lines"], line("x", "y")]}}, "island of buses x, y"),
        ({"network": NETWORK | {"members": {"ana": "c"}}}, "ana is at an unknown bus, c"),
        ({"background": {"c": {"kw": 1}}}, "background: c is an unknown bus"),
        ({"compensation": "eds/simple"}, "takes no compensation"),
        ({"tariff": TARIFF | {"fee": 0.01}}, "tariff: this mechanism takes no fee"),
        ({"tariff": TARIFF | {"feed_in": peak}}, "T18:00:00Z, feed_in (0.4) is above retail (0.3)"),
    ):
        body = {"id": "street", "slot_seconds": HOUR, "gate_closure_seconds": 0} | RULES | rules
        assert cause in (await embedded.call("POST", "/v1/markets", body, status=422))["detail"]
    market = await street(embedded, [*BUSES, "zoe"])
    refused = await embedded.call("PUT", f"{market.path}/tariff", TARIFF | {"feed_in": 0.31}, status=422)
    assert "feed_in (0.31) is above retail" in refused["detail"]

    for name, orders, cause in (
        ("zoe", [buy(1)], "participant: zoe has no bus"),
        ("ana", [{"side": "buy", "kwh": 1, "flexibility": 2}], "orders[0].flexibility: "),
        ("eve", [sell(1), sell(1, 1.51)], "orders[1].price: this round takes prices from -1.5 to 1.5"),
        ("ben", [buy(1, -1.51)], "orders[0].price: "),
        ("eve", [sell(2, min_kwh=2)] * 2, "min_kwh may add up to 3.333 kWh at most"),
        ("ben", [buy(17, min_kwh=17)], "min_kwh may add up to 16.666 kWh at most"),
    ):
        assert cause in (await market.bid(name, NOON, *orders, status=422))["detail"]
    await market.bid("eve", NOON, sell(4, 1.5, min_kwh=3.333))
    await market.bid("zoe", NOON)


async def test_a_new_member_gets_a_bus_from_the_next_round_that_opens(embedded):
    market, first = await street(embedded, [*BUSES, "zoe"]), NOON + 2 * HOUR
    path = f"{market.path}/network"
    assert (await embedded.call("GET", path))["members_without_bus"] == ["zoe"]
    refused = await embedded.call("PATCH", path, {"members": {"zoe": "c"}}, status=422)
    assert refused["detail"] == "members: member zoe is at an unknown bus, c"
    narrow = NETWORK | {"lines": [line("grid", "a"), line("a", "b", limit_kva=5)]}
    await embedded.call("PUT", path, {"network": narrow})
    changed = await embedded.call("PATCH", path, {"members": {"zoe": "b", "fay": None}})
    assert (changed["effective_from"], changed["members_without_bus"]) == (round_id(first), ["fay"])
    # A plan for another day leaves that change alone.
    plan = {"mechanism": "uniform", "first_day": "2026-06-03"}
    view = await embedded.call("PUT", f"{market.path}/mechanism", plan)
    assert [each["mechanism"] for each in view["mechanism_changes"]] == ["uniform"]

    await market.bid("zoe", NOON, sell(20, 0), status=422)
    assert (await cleared(market, NOON, {"fay": sell(20, 0)}))["allocations"][0]["kwh"] == 10
    await market.reaches(first, "open")
    await market.bid("fay", first, sell(20, 0), status=422)
    assert (await cleared(market, first, {"zoe": sell(20, 0)}))["allocations"][0]["kwh"] == 5
    assert "zoe" not in json.dumps(
        [
            each
            for each in (await embedded.call("GET", f"{market.path}/changes"))["changes"]
            if each["kind"] in ("network", "mechanism")
        ]
    )
    await passes_audit(embedded)


async def test_a_market_takes_up_a_network_once_its_tariff_allows(embedded):
    market = await embedded.market(BUSES, tariff=TARIFF | {"fee": 0.01})
    assert await own(market, "ana", "/limits") == {"limits": []}
    await embedded.call("PUT", f"{market.path}/network", {"network": NETWORK}, status=409)
    plan = (
        "PUT",
        f"{market.path}/mechanism",
        {"mechanism": "nodal", "network": NETWORK, "first_day": "2026-06-02"},
    )
    assert "takes no fee" in (await embedded.call(*plan, status=422))["detail"]
    await embedded.call("PUT", f"{market.path}/tariff", TARIFF)
    await embedded.call(*plan)
    await embedded.call("PUT", f"{market.path}/tariff", TARIFF | {"fee": 0.01}, status=422)
    midnight = NOON + 12 * HOUR
    await embedded.set_time(midnight - HOUR)
    await market.reaches(midnight, "open")
    assert (await cleared(market, midnight, SUNNY))["network"]["congestion_rent"] == 0.8

    await embedded.call("PUT", f"{market.path}/pause", {"paused": True})
    paused = await cleared(market, midnight + HOUR, SUNNY)
    assert (paused["allocations"], await own(market, "eve", "/limits")) == ([], {"limits": []})
    await passes_audit(embedded)


async def test_invoices_own_and_corrected_tariffs_and_a_backup_keep_every_amount(embedded, tmp_path):
    market, day = await street(embedded, netting="none", ends_at=round_id(NOON + HOUR)), "2026-06-01"
    supplier = {"tariff": {"retail": 0.25, "feed_in": 0.12, "effective_from": round_id(NOON)}}
    await embedded.call("PATCH", f"{market.path}/participants/ana", supplier)
    await cleared(market, NOON, SUNNY)
    both_ways = {"timestamp": round_id(NOON), "participant": "eve", "import_kwh": 1, "export_kwh": 10}
    await market.read(
        both_ways, *(reading(n, NOON, net) for n, net in {"ana": 5, "ben": 2, "fay": -4.8}.items())
    )
    await market.reaches(NOON, "settled")
    # Eve's 1.8 kWh beyond her trade earn 0, and what is not netted has the tariff's prices.
    right = {
        "ana": 0.57,
        "ben": 0,
        "eve": -0.26,
        "fay": -0.32,
        "operator": 0,
        "grid": 0.374,
        "balancing": -0.364,
    }
    assert await balances(market) == right

    corrected = TARIFF | {"feed_in": 0.07, "effective_from": round_id(NOON)}
    await embedded.call("PUT", f"{market.path}/tariff", corrected)
    await market.statement_with("eve", 2)
    right |= {"eve": -0.25, "grid": 0.296, "balancing": -0.296}
    assert await balances(market) == right

    await embedded.set_time(NOON + DAY)
    await embedded.call("PUT", f"{market.path}/invoicing", ISSUER | {"grid_energy": True, "language": "en"})
    runs = f"{market.path}/invoice-runs"
    await eventually(lambda: embedded.http.post(runs, json={"last_day": day}), lambda got: got.is_success)
    issued = (await own(market, "eve", "/invoices"))["invoices"]
    assert [(each["kind"], each["net"]) for each in issued] == [
        ("invoice", 0.3),
        ("self-billed-credit", -0.55),
    ]
    credit = await embedded.http.get(f"{market.path}/invoices/{issued[1]['number']}.xml")
    assert "Electricity sold in the local market" in credit.text

    await back_up(embedded.context.settings, file := tmp_path / "backup")
    target = settings_from_flags_alone(**dict(embedded.context.settings) | {"data": tmp_path / "new"})
    await restore(target, file)
    assert (await audit(target)).heads == (await audit(embedded.context.settings)).heads != {}
    assert (await audit(target)).difference is None
