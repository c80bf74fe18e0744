"""The providers' plans, checked without their own code, and the files that describe them."""

from dataclasses import replace
from datetime import UTC
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pyomo.contrib.solver.common.factory import SolverFactory

from tests.support.shared import ROOT, shared_file
from wattfair.market.errors import InputError
from wattfair.providers import (
    ChargingStation,
    Setting,
    Shortfall,
    SolarFarm,
    Visit,
    WindFarm,
    generated_sun,
    generated_wind,
    paper_providers,
)
from wattfair.readers.providers import read_providers
from wattfair.readers.tables.options import Findings, ReadOptions

JUNE = 1_780_272_000  # 2026-06-01T00:00Z
HOUR, SLACK = 3600, 1e-6
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "inverter_efficiency": 1}


def setting_of(retail, step=HOUR, day=None, grid_co2=0.4):
    retail = np.array(retail, dtype=float)
    count, day = len(retail), day or 86_400 // step
    days = [range(first, min(first + day, count)) for first in range(0, count, day)]
    starts = range(JUNE, JUNE + count * step, step)
    return Setting(starts, days, UTC, retail, np.full(count, 0.05), np.zeros(count) + grid_co2)


def visit(arrives, departs, held, requested, left=None, car="car", **limits):
    arrives, departs, left = (None if t is None else JUNE + round(t * HOUR) for t in (arrives, departs, left))
    return Visit(car, arrives, departs, 50, held, requested, left, **limits)


def station_of(slots, *visits, **changes):
    return ChargingStation(
        "station", np.zeros(slots), visits=visits, **{"charger_kw": 10} | LOSSLESS | changes
    )


def near(expected):
    return pytest.approx(expected, abs=1e-5)


def tenths(least, most):
    return st.integers(round(10 * least), round(10 * most)).map(lambda number: number / 10)


@st.composite
def sites(draw, steps=(60, 900, HOUR), day=None):
    """A setting, and the fields that every provider has."""
    count, step = draw(st.integers(1, 12)), draw(st.sampled_from(steps))

    def series(least, most):
        return np.array(draw(st.lists(tenths(least, most), min_size=count, max_size=count)))

    fields = {name: draw(tenths(0.5, 1)) for name in (*LOSSLESS, "max_charge")}
    fields |= {name: draw(tenths(0, 1.5)) for name in ("price_share", "stored_price_share")}
    fields |= {"name": "site", "min_charge": draw(tenths(0, 0.5))}
    fields["generation_kwh"] = np.maximum(series(-10, 20), 0) * step / HOUR
    return setting_of(series(-0.3, 1), step, day or draw(st.integers(1, 12)), series(0, 1)), fields


@st.composite
def farms(draw, **how):
    setting, fields = draw(sites(**how))
    kind = draw(st.sampled_from([SolarFarm, WindFarm]))
    return setting, kind(**fields, battery_kwh=draw(tenths(0, 30)), battery_kw=draw(tenths(0, 12)))


@st.composite
def stations(draw, **how):
    setting, fields = draw(sites(**how))
    starts, visits = setting.starts, []
    for number in range(draw(st.integers(0, 4))):
        arrives = draw(st.integers(starts.start, starts.stop - 1))
        departs = arrives + draw(st.integers(1, 8)) * starts.step + draw(st.sampled_from([0, 1, -1]))
        left = draw(st.none() | st.integers(arrives, departs))
        held, requested, power = draw(tenths(0, 50)), draw(tenths(0, 50)), draw(st.none() | tenths(0, 30))
        visits.append(Visit(f"car{number}", arrives, departs, 50, held, requested, left, power_kw=power))
    return setting, ChargingStation(**fields, visits=visits)


def resimulate(provider, store):
    """What goes in and out at the terminals, and what is then stored, by the paper's wiring."""
    inverter = provider.inverter_efficiency
    charged, discharged = {
        SolarFarm: (store.own_kwh / inverter + store.grid_kwh * inverter, store.sold_kwh / inverter),
        WindFarm: ((store.own_kwh + store.grid_kwh) * inverter, store.sold_kwh / inverter),
        ChargingStation: (store.own_kwh + store.grid_kwh, store.sold_kwh),
    }[type(provider)]
    change = charged * provider.charge_efficiency - discharged / provider.discharge_efficiency
    stored = store.first_kwh + np.cumsum(change)
    assert store.stored_kwh == near(stored)
    assert (np.array([store.own_kwh, store.grid_kwh, store.sold_kwh]) >= 0).all()
    return charged + discharged, stored


def total(plan, flow):
    kwh = np.zeros(len(plan.grid_kwh))
    for store in plan.stores:
        kwh[list(store.slots)] += getattr(store, flow)
    return kwh


def check_balances(setting, provider, plan):
    direct, stored = plan.resources
    sellable = provider.generation_kwh * (
        1 if isinstance(provider, WindFarm) else provider.inverter_efficiency
    )
    curtailed = sellable - direct.kwh - total(plan, "own_kwh")
    assert curtailed.min() > -SLACK
    assert curtailed[direct.price >= 0] == near(0)
    assert min(direct.kwh.min(), stored.kwh.min(), stored.kg_co2_per_kwh.min()) >= 0
    assert stored.kwh == near(total(plan, "sold_kwh"))
    assert plan.grid_kwh == near(total(plan, "grid_kwh"))
    came_in = (
        plan.grid_kwh @ setting.grid_kg_co2_per_kwh + total(plan, "own_kwh").sum() * provider.kg_co2_per_kwh
    )
    kept = sum(store.last_kg_co2 - store.first_kg_co2 for store in plan.stores)
    assert came_in == near(stored.kwh @ stored.kg_co2_per_kwh + kept)


@given(farms(), st.booleans())
def test_a_farm_keeps_its_limits_and_conserves_energy_and_emissions(case, at_feed_in):
    setting, farm = case
    plan = farm.plan(setting, at_feed_in=at_feed_in)
    check_balances(setting, farm, plan)
    throughput, stored = resimulate(farm, plan.stores[0])
    assert throughput.max() <= farm.battery_kw * setting.starts.step / HOUR + SLACK
    assert stored.min() >= farm.min_charge * farm.battery_kwh - SLACK
    assert stored.max() <= farm.max_charge * farm.battery_kwh + SLACK


@given(stations(), st.booleans())
def test_cars_keep_their_limits_and_get_as_close_to_their_request_as_they_can(case, at_feed_in):
    setting, station = case
    plan, starts = station.plan(setting, at_feed_in=at_feed_in), setting.starts
    check_balances(setting, station, plan)
    reported = {each.car: each for each in plan.shortfalls}
    for car, store in zip(station.visits, plan.stores, strict=True):
        gone = car.departs if car.left is None else car.left
        assert list(store.slots) == [
            n for n, t in enumerate(starts) if car.arrives <= t <= gone - starts.step
        ]
        power = min(19.2, 19.2 if car.power_kw is None else car.power_kw) * starts.step / HOUR
        throughput, stored = resimulate(station, store)
        fullest = car.arrival_kwh + power * station.charge_efficiency * np.arange(len(stored) + 1)
        most = max(50 * station.max_charge, car.arrival_kwh)
        assert (throughput <= power + SLACK).all()
        assert (stored <= most + SLACK).all()
        assert (stored >= np.minimum(50 * station.min_charge, fullest[1:]) - SLACK).all()
        if gone == car.departs <= starts.stop:
            assert store.last_kwh >= min(car.requested_kwh, most, fullest[-1]) - SLACK
        is_short = gone <= starts.stop and store.last_kwh < car.requested_kwh - 1e-5
        expected = (car.car, car.requested_kwh, near(store.last_kwh), gone < car.departs)
        assert reported.get(car.car) == (expected if is_short else None)


@given(stations(), st.integers(0, 11))
def test_the_station_does_not_see_the_future(case, slot):
    setting, station = case
    now = setting.starts.start + slot * setting.starts.step
    known = [
        replace(each, left=each.left if each.left and each.left < now else None)
        for each in station.visits
        if each.arrives <= now - setting.starts.step
    ]
    full, blind = station.plan(setting), replace(station, visits=known).plan(setting)
    assert full.grid_kwh[:slot] == near(blind.grid_kwh[:slot])
    assert full.offered_kwh[:slot] == near(blind.offered_kwh[:slot])


def papers_optimum(setting, provider, stores):
    """The programme as the paper writes it. A store is (first, least, most, last, power)."""
    slots, inverter, model = range(len(setting.starts)), provider.inverter_efficiency, pyo.ConcreteModel()
    to_meter, own_gain, meter = {
        SolarFarm: (inverter, 1, inverter),
        WindFarm: (1, inverter, inverter),
        ChargingStation: (inverter, inverter, 1),
    }[type(provider)]
    cells = list(product(range(len(stores)), slots))
    model.direct, model.rules = pyo.Var(slots, bounds=(0, None)), pyo.ConstraintList()
    model.own, model.grid, model.sold = (pyo.Var(cells, bounds=(0, None)) for _ in range(3))
    for t in slots:
        used = model.direct[t] / to_meter + sum(model.own[s, t] for s in range(len(stores)))
        model.rules.add(used <= float(provider.generation_kwh[t]))
    for s, (level, least, most, last, power) in enumerate(stores):
        for t in slots:
            charged, out = own_gain * model.own[s, t] + meter * model.grid[s, t], model.sold[s, t] / meter
            level = level + charged * provider.charge_efficiency - out / provider.discharge_efficiency
            model.rules.add(charged + out <= power)
            model.rules.add((least, level, most))
        model.rules.add(level >= last)
    retail = setting.retail.tolist()
    direct, stored = (
        [price - (1 - share) * abs(price) for price in retail]
        for share in (provider.price_share, provider.stored_price_share)
    )
    model.revenue = pyo.Objective(
        expr=sum(direct[t] * model.direct[t] for t in slots)
        + sum(stored[t] * model.sold[s, t] - retail[t] * model.grid[s, t] for s, t in cells),
        sense=pyo.maximize,
    )
    return SolverFactory("highs").solve(model).incumbent_objective


@settings(max_examples=60)
@given(farms(steps=[HOUR], day=12))
def test_a_farm_earns_the_optimum(case):
    setting, farm = case
    least, most = farm.min_charge * farm.battery_kwh, farm.max_charge * farm.battery_kwh
    # The bare programme would pay a battery of no capacity for wasting energy at a negative price.
    assume(most > least)
    best = papers_optimum(setting, farm, [(least, least, most, least, farm.battery_kw)])
    assert farm.plan(setting).revenue(setting.retail) == pytest.approx(best, abs=1e-3)


@settings(max_examples=60)
@given(sites(steps=[HOUR]), st.lists(st.tuples(tenths(20, 45), tenths(10, 25)), min_size=1, max_size=3))
def test_a_station_whose_cars_arrive_together_earns_the_optimum(site, cars):
    setting, fields = site
    visits = [visit(0, len(setting.starts), *car, min_kwh=5, max_kwh=45) for car in cars]
    station = ChargingStation(**fields, visits=visits)
    best = papers_optimum(setting, station, [(held, 5, 45, wanted, 19.2) for held, wanted in cars])
    assert station.plan(setting).revenue(setting.retail) == pytest.approx(best, abs=1e-3)


def test_a_worked_day_of_the_solar_farm():
    farm = SolarFarm("farm", np.array([4.0, 0]), battery_kw=10, **LOSSLESS | {"charge_efficiency": 0.8})
    setting = setting_of([0.1, 0.5])
    plan = farm.plan(setting)
    solar, battery = plan.resources
    assert (solar.name, battery.name) == ("solar", "battery")
    assert [*solar.kwh, *plan.grid_kwh, *battery.kwh] == near([0, 0, 6, 0, 0, 8])
    assert [*solar.price, *battery.price] == near([0.095, 0.475, 0.09, 0.45])
    assert battery.kg_co2_per_kwh[1] == near((4 * 0.05 + 6 * 0.4) / 8)
    assert plan.revenue(setting.retail) == near(8 * 0.45 - 6 * 0.1)
    assert farm.plan(setting, at_feed_in=True).revenue(setting.retail) == near(4 * 0.05)


def test_charge_from_a_negative_price_is_carried_into_the_next_day():
    plan = WindFarm("farm", np.array([7.0, 0]), **LOSSLESS).plan(setting_of([-0.1, 0.3], day=1))
    assert [*plan.grid_kwh, *plan.offered_kwh] == near([10, 0, 0, 10])


def test_a_car_sells_at_the_peak_and_is_short_if_it_then_leaves_early():
    setting = setting_of([0.5, 0.2, 0.1])
    stays, leaves = (station_of(3, visit(0, 3, 30, 40, left)).plan(setting) for left in (None, 1.9))
    assert (stays.stores[0].stored_kwh, stays.shortfalls) == (near([20, 30, 40]), [])
    assert stays.resources[1].kg_co2_per_kwh[0] == near(0.4)
    assert leaves.shortfalls == [Shortfall("car", 40, near(20), True)]


def test_only_whole_slots_of_a_stay_count():
    plan = station_of(4, visit(0.1, 3.9, 10, 50), visit(1.2, 1.8, 20, 21, car="brief")).plan(
        setting_of([1] * 4)
    )
    assert plan.grid_kwh == near([0, 10, 10, 0])
    assert plan.shortfalls == [("car", 50, near(30), False), ("brief", 21, 20, False)]


def test_a_car_that_stays_past_the_end_is_on_course():
    plan = station_of(2, visit(0, 4, 20, 40)).plan(setting_of([0.3, 0.3]))
    assert (plan.stores[0].last_kwh, plan.shortfalls) == (near(30), [])


@pytest.mark.parametrize("step", [1, 7, 900, 86_400])
def test_the_papers_providers_repeat_at_any_slot_length(step):
    setting = setting_of(0.2 + 0.1 * np.sin(np.arange(86_400 // step) * step / 9000), step)
    providers = paper_providers(setting, 1)
    assert [each.name for each in providers] == ["solar_farm", "wind_farm", "station"]
    for one, again in zip(providers, paper_providers(setting, 1), strict=True):
        assert np.array_equal(one.plan(setting).offered_kwh, again.plan(setting).offered_kwh)


def test_generated_weather_is_plausible_and_independent_of_the_slots():
    hours, quarters = setting_of(np.ones(24 * 200)), setting_of(np.ones(96 * 200), 900)
    for generate in (generated_sun, generated_wind):
        kwh = generate(hours, 10)
        assert kwh == near(generate(quarters, 10).reshape(-1, 4).sum(axis=1))
        assert kwh.max() <= 10 + SLACK
        assert 0.5 < kwh.mean() < 4
        assert not np.array_equal(kwh, generate(hours, 10, seed=1))
    by_hour = generated_sun(hours, 10).reshape(-1, 24).sum(axis=0)
    assert (by_hour[0], by_hour.argmax() in (11, 12)) == (0, True)


SOLAR, STATION = ('[[provider]]\nname = "a"\n' + f'kind = "{kind}"\n' for kind in ("solar", "station"))
FROM_FILE, WITH_VISITS = SOLAR + 'generation_file = "data.csv"\n', STATION + 'visits_file = "data.csv"\n'
HEADER = "car,arrives,departs,capacity_kwh,arrival_kwh,requested_kwh,left\n"
ROW = "a,2026-06-01T00:30Z,2026-06-01T03:00Z,50,20,40,\n"


def log(columns, *rows):
    return f"timestamp,{columns}\n" + "".join(f"2026-06-01T{n:02}:00Z,{row}\n" for n, row in enumerate(rows))


def read(folder, toml, data="", slots=4, findings=None):
    (folder / "providers.toml").write_text(toml)
    (folder / "data.csv").write_text(data)
    setting = setting_of(np.ones(slots))
    return read_providers(folder / "providers.toml", setting, ReadOptions(), findings or Findings(), 0)


def test_the_example_is_the_papers_table():
    setting, findings = setting_of(np.ones(48)), Findings()
    example = read_providers(ROOT / "docs" / "example-providers.toml", setting, ReadOptions(), findings, 3)
    for own, papers in zip(example, paper_providers(setting, 3), strict=True):
        assert np.array_equal(own.generation_kwh, papers.generation_kwh)
        apart = {"generation_kwh": None, "visits": None}
        assert vars(own) | apart == vars(papers) | apart
    assert ["generated" in each for each in findings.understood] == [True] * 4


@pytest.mark.parametrize(
    ("keys", "data"),
    [
        ("", log("consumption_kwh,generation_kwh", "9,0", "9,2", "9,4", "9,1")),
        ("", log("power_kw,wind_speed_m_s", "-0.01,1", "2,5", "4,9", "1,3")),
        ("", log("generation_kw", -0.01, 2, 4, 1)),
        ("", log("net_kwh", 5, -2, -4, -1)),
        ('generation_column = "east_kw"', log("west_kw,east_kw", "9,0", "9,2", "9,4", "9,1")),
        ("generation_from = 2019-06-01", log("power_kw", 0, 2, 4, 1).replace("2026", "2019")),
    ],
)
def test_generation_from_a_file_is_scaled_to_the_peak(tmp_path, keys, data):
    [farm] = read(tmp_path, FROM_FILE + "peak_kw = 8\nbus = 701\n" + keys, data)
    assert (farm.generation_kwh, farm.bus) == (near([0, 4, 8, 2]), "701")


def test_a_real_turbine_with_gaps(tmp_path):
    path, findings = shared_file("data/grid_wind/wind_turbine_2018_10min.csv.gz"), Findings()
    keys = f"generation_file = '{path}'\ngeneration_from = 2018-01-01\ntimezone = 'Europe/Istanbul'"
    [farm] = read(tmp_path, SOLAR.replace("solar", "wind") + keys, slots=8760, findings=findings)
    assert 99 < farm.generation_kwh.max() <= 100
    assert 30 < farm.generation_kwh.mean() < 40
    assert any("counts as 0: 338.3" in each for each in findings.warnings)


def test_one_home_of_a_real_meter_file(tmp_path):
    path = shared_file("data/communities/fontana_17_homes_week.csv")
    keys = f"generation_file = '{path}'\ngeneration_from = 2017-06-12\ngeneration_participant = 'home_01'"
    [farm] = read(tmp_path, SOLAR + keys, slots=168)
    assert (farm.generation_kwh.max(), farm.generation_kwh[0]) == near((60, 0))


def test_visits_from_a_spreadsheet(tmp_path):
    data = (
        "Car;Arrives;Departs;Left;Capacity kWh;Arrival kWh;Requested kWh;Power kW\n"
        "car;01.06.2026 02:30;01.06.2026 05:00;01.06.2026 04:00;50;20,5;40;7,4\n"
        "car;02.06.2026 02:30;02.06.2026 05:00;;50;20;40;\n"
    )
    findings = Findings()
    [station] = read(tmp_path, WITH_VISITS + 'timezone = "Europe/Vienna"', data, findings=findings)
    assert station.visits == [visit(0.5, 3, 20.5, 40, left=2, power_kw=7.4)]
    assert "left out: 1" in findings.warnings[0]


@pytest.mark.parametrize(
    ("toml", "data", "message"),
    [
        ("", "", "needs a table for each provider"),
        ("[provider]\nname = 'a'", "", r"headed \[\[provider\]\]"),
        ("seed = 1\n" + SOLAR, "", "'seed' is unknown"),
        (SOLAR + "peak_kw = 1,5", "", "not TOML.*line 4"),
        (SOLAR * 2, "", "provider 2: an earlier provider is also named 'a'"),
        (SOLAR * 101, "", "more than 100 providers"),
        (SOLAR.replace('"a"', '" a"'), "", "name needs 1 to 64"),
        (SOLAR.replace('name = "a"', ""), "", "name is missing"),
        (SOLAR.replace("solar", "coal"), "", "kind must be solar, wind or station, not 'coal'"),
        (SOLAR + "batery_kwh = 1", "", "should it be battery_kwh"),
        (STATION + "battery_kwh = 1", "", "a station provider has no key 'battery_kwh'"),
        (SOLAR + "peak_kw = true", "", "peak_kw must be a finite number"),
        (SOLAR + "peak_kw = nan", "", "peak_kw must be a finite number"),
        (SOLAR + "peak_kw = -1", "", "peak_kw must be from 0 to 100000"),
        (SOLAR + "price_share = 95", "", "price_share must be from 0 to 10"),
        (SOLAR + "min_charge = 0.6\nmax_charge = 0.5", "", "min_charge must be from 0 to 0.5"),
        (SOLAR + "timezone = 'Mars'", "", "timezone must be a time zone"),
        (SOLAR + "generation_from = 2018-01-01", "", "generation_from needs generation_file"),
        (SOLAR + "generation_file = 'absent.csv'", "", "absent.csv: cannot read it"),
        (FROM_FILE + "generation_from = 5", "", "generation_from must be a date"),
        (FROM_FILE, log("power_kw", 1, 2, 3), "need 4 hours.*generation_from"),
        (FROM_FILE, log("consumption_kwh", 1, 2, 3, 4), "it has no generation"),
        (FROM_FILE + "generation_column = 'x'", log("power_kw", 1, 2), "generation_column: there is no"),
        (FROM_FILE + "generation_participant = 'x'", log("power_kw", 1, 2), "'x' has no readings"),
        (WITH_VISITS + "visits_per_day = 3", "", "not both"),
        (WITH_VISITS, HEADER, "from 1 to 50000 visits"),
        (WITH_VISITS, HEADER + ROW * 2, "line 3: a arrives during its visit on line 2"),
        (WITH_VISITS, HEADER + ROW.replace("40", "60"), "line 2: requested_kwh must be from 0 to 50"),
        (WITH_VISITS, HEADER + ROW.replace("T03", "T00"), "line 2: departs must be after arrives"),
        (WITH_VISITS, HEADER + ROW.replace("01T03", "30T03"), "within 14 days"),
        (WITH_VISITS, HEADER + ROW.replace("Z", ""), "line 2, arrives: .* has no UTC offset"),
        (WITH_VISITS, HEADER + ROW.replace("T03:00Z", ""), "line 2, departs: .* time of day"),
        (WITH_VISITS, HEADER + ROW.replace("2026", "2025"), "none of its cars arrives within"),
        (WITH_VISITS, HEADER.replace("left", "min_soc") + ROW, "should it be min_kwh"),
        (WITH_VISITS, HEADER + "".join(f"{n}{ROW}" for n in range(201)), "more than 200 cars"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_input_names_the_place_and_the_cause(tmp_path, toml, data, message):
    with pytest.raises(InputError, match=f"providers.toml.*{message}"):
        read(tmp_path, toml, data)
