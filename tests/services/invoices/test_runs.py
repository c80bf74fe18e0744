"""Drafts and runs: what is issued, when it is refused, and how documents are numbered."""

import asyncio

import httpx
import pytest

from tests.support.platform import OPERATOR_TOKEN, bearer
from tests.support.street import at, hourly
from tests.support.treasurer import ANA, BEN, DAYS, ISSUER, Treasurer
from wattfair_services.runtime.context import open_context
from wattfair_services.runtime.launch import running
from wattfair_services.runtime.web import listen, url_of
from wattfair_services.store import document_accounts


async def test_a_run_issues_its_drafts_once_and_closes_the_period(platform):
    street = await Treasurer.start(platform, issuer=ISSUER | {"membership_fee": 2, "number_prefix": "EG."})
    await street.at_rest()
    drafts = await street.drafts(0)
    assert (drafts["obstacles"], drafts["provisional"], drafts["first_day"]) == ([], [], DAYS[0])
    assert await street.invoices() == []

    run = await street.issue(0)
    issued = await street.invoices()
    # A day of May costs 2/31 in membership, which is 0.06.
    assert [
        [each[f] for f in ("number", "participant", "kind", "net", "vat", "total")] for each in issued
    ] == [
        ["EG.2026-00001", "ana", "invoice", 4.86, 0.97, 5.83],
        ["EG.2026-00002", "ben", "invoice", 0.06, 0.01, 0.07],
        ["EG.2026-00003", "ben", "self-billed-credit", -4.8, 0, -4.8],
    ]
    assert [each["total"] for each in drafts["drafts"]] == [each["total"] for each in issued]
    assert [(each["method"], each["due"], each["open"]) for each in issued] == [
        ("direct-debit", 5.83, True),
        ("none", 0, False),
        ("payout", -4.73, True),
    ]
    assert (run["id"], run["documents"], run["last_number"], run["total"]) == (
        DAYS[0],
        3,
        "EG.2026-00003",
        1.1,
    )
    assert (await street.call("GET", "/periods"))["periods"] == [{"start": at(0), "end": at(24)}]
    assert await street.call("GET", "/document-accounts") == {
        "currency": "EUR",
        "members_micros": {"ana": 5_830_000, "ben": -4_730_000},
        "energy_micros": 0,
        "membership_micros": -2 * 64_516,
        "vat_micros": -980_000,
        "rounding_micros": 2 * 4_516,
        "sum_micros": 0,
    }
    assert (await street.statement("ana", last_day=DAYS[0]))["total"] == 4.8

    await street.call("PUT", "/invoicing", ISSUER | {"vat_percent": 10})
    assert await street.issue(0) | {"rendered": 0} == run | {"rendered": 0}
    assert await street.invoices() == issued
    await street.issue(1)
    assert [(each["number"], each["total"]) for each in await street.invoices(run=DAYS[1])] == [
        ("2026-00004", 5.28),
        ("2026-00005", -4.8),
    ]
    assert [each["id"] for each in (await street.call("GET", "/invoice-runs"))["runs"]] == [DAYS[1], DAYS[0]]
    changes = await street.call("GET", "/changes")
    assert "Changed the issuer's membership_fee, number_prefix, vat_percent." in str(changes)
    assert not [
        each for each in (ISSUER["name"], ISSUER["iban"], "Graz", ANA["name"]) if each in str(changes)
    ]
    await street.passes_the_audit()


async def test_a_run_is_refused_with_its_cause_and_then_changes_nothing(embedded):
    street = await Treasurer.start(embedded, issuer=None, mechanism="bill-sharing")
    await street.at_rest()

    async def refusal(last_day):
        detail = (await street.call("POST", "/invoice-runs", {"last_day": last_day}, status=409))["detail"]
        drafts = await street.call("GET", "/invoice-drafts", params={"last_day": last_day})
        assert drafts["obstacles"][0] == detail
        return detail

    await street.call("GET", "/invoicing", status=404)
    assert "no issuer" in await refusal(DAYS[0])
    await street.call("PUT", "/invoicing", ISSUER)
    assert "set grid_energy" in await refusal(DAYS[0])
    await street.call("PUT", "/invoicing", ISSUER | {"grid_energy": True})
    assert "has not ended" in await refusal("2026-06-01")
    assert "not settled yet: 24; past rounds wait" in await refusal(DAYS[2])
    assert "starts on 2026-05-28" in await refusal("2026-05-27")
    assert await street.call("GET", "/periods") == {"periods": []}
    assert (await street.issue(1))["first_number"] == "2026-00001"
    assert "issued up to 2026-05-29" in await refusal(DAYS[0])
    await street.call("GET", "/invoice-drafts", params={"last_day": "2999-01-01"}, status=422)
    for name in (DAYS[0], "1", "0001-01-01", "9999-12-31"):
        await street.call("GET", f"/invoice-runs/{name}", status=404)
    await street.passes_the_audit()


async def test_a_run_does_not_overtake_readings_or_corrections(embedded, monkeypatch):
    street = await Treasurer.start(embedded)
    await street.at_rest()
    await embedded.stop("settlement")
    with monkeypatch.context() as patch:
        patch.setattr("wattfair_services.gateway.catching_up.PATIENCE_SECONDS", 0.3)
        await street.change("ana", left_at=at(30))
        assert "corrections to this period" in (await street.issue(1, 409))["detail"]
        await street.meter([0], kwh=2)
        assert "readings are still being billed" in (await street.issue(0, 409))["detail"]
    await embedded.start("settlement")
    await street.issue(0)
    assert await street.totals() == [("ana", "invoice", 11.52), ("ben", "self-billed-credit", -9.6)]


async def test_provisional_slots_need_consent_and_their_readings_come_on_the_next_run(embedded):
    street = await Treasurer.start(embedded, days=0)
    await street.read(*hourly("ana", 0, *[1] * 20), *hourly("ben", 0, *[0] * 24, export_kwh=1))
    await street.at_rest()
    assert (await street.drafts(0))["provisional"] == [
        {"participant": "ana", "slots": 4, "reasons": ["4 slots are without a reading."]}
    ]
    assert "provisional: 4, of ana" in (await street.issue(0, 409))["detail"]
    await street.issue(0, accept_provisional=True)
    assert [(each["net"], each["provisional"]) for each in await street.invoices()] == [
        (4, True),
        (-4, False),
    ]

    # The four late readings must not hide the two that the next day lacks.
    await street.read(*hourly("ana", 20, *[1] * 26), *hourly("ben", 24, *[0] * 24, export_kwh=1))
    assert "provisional: 2, of ana" in (await street.issue(1, 409))["detail"]
    assert (await street.drafts(1))["provisional"][0]["reasons"] == ["2 slots are without a reading."]
    await street.meter([1])
    await street.issue(1)
    later = await street.invoices(run=DAYS[1])
    assert [(each["net"], each["provisional"]) for each in later] == [(5.6, False), (-5.6, False)]
    await street.passes_the_audit()


async def test_a_correction_to_a_leaver_is_a_credit_note_that_names_its_invoice(embedded):
    street = await Treasurer.start(embedded, days=3)
    await street.change("ana", left_at=at(24))
    await street.at_rest()
    await street.issue(0)
    original = await street.file("/invoices/2026-00001.pdf")
    assert (await street.issue(1))["documents"] == 0

    await street.meter([0], kwh=0.5)
    await street.issue(2)
    assert await street.totals(run=DAYS[2]) == [
        ("ana", "credit-note", -2.88),
        ("ben", "self-billed-credit-note", 2.4),
    ]
    assert b"2026-00001" in await street.file("/invoices/2026-00003.xml")
    assert await street.file("/invoices/2026-00001.pdf") == original
    await street.passes_the_audit()


async def test_a_run_may_end_within_or_span_periods_that_are_closed_already(embedded):
    street = await Treasurer.start(embedded, days=3)
    await street.at_rest()
    await street.call("POST", "/periods", {"end": at(30)}, status=201)
    await street.meter([0], kwh=2)
    await street.issue(0)
    await street.issue(2)
    assert [each["net"] for each in await street.invoices(participant="ana")] == [4.8, 14.4]
    assert [each["end"] for each in (await street.call("GET", "/periods"))["periods"]] == [at(30), at(72)]
    await street.passes_the_audit()


async def test_an_amount_under_half_a_cent_gets_no_document_and_goes_to_rounding(embedded):
    street = await Treasurer.start(embedded, days=0)
    await street.meter([0], kwh=0.00001)
    await street.at_rest()
    assert (await street.issue(0))["documents"] == 0
    assert await embedded.context.database.read(document_accounts.posted, "street") == {
        ("ana", "energy"): -48,
        ("ana", "rounding"): 48,
        ("ben", "energy"): 48,
        ("ben", "rounding"): -48,
    }
    await street.passes_the_audit()


async def test_drafts_name_missing_details_once(embedded):
    street = await Treasurer.start(embedded, issuer=ISSUER | {"address": {"country": "AT"}})
    await street.change("ben", iban=None)
    await street.at_rest()
    drafts = await street.drafts(0)
    assert [each["participant"] for each in drafts["missing_details"]] == [None, "ben"]
    assert "iban" in drafts["missing_details"][1]["text"]
    assert [each["name"] for each in drafts["drafts"]] == [ANA["name"], BEN["name"]]
    assert (await street.file("/invoice-drafts/2.pdf", last_day=DAYS[0])).startswith(b"%PDF")
    await street.file("/invoice-drafts/3.pdf", status=404, last_day=DAYS[0])


async def test_two_gateways_that_race_leave_no_gap_and_no_repeat(platform):
    street = await Treasurer.start(platform, days=4)
    await street.at_rest()
    with listen("127.0.0.1", 0) as listener:
        async with (
            open_context(platform.context.settings) as context,
            running(context, ["gateway"], listener),
            httpx.AsyncClient(
                base_url=url_of(listener), headers=bearer(OPERATOR_TOKEN), timeout=60, trust_env=False
            ) as second,
        ):
            gateways = (platform.http, second)

            async def race(*days):
                asked = [(http, {"last_day": DAYS[day]}) for day in days for http in gateways]
                return await asyncio.gather(
                    *(http.post(f"{street.path}/invoice-runs", json=body) for http, body in asked)
                )

            same = await race(0, 0)
            assert {(each.status_code, each.json()["last_number"]) for each in same} == {(201, "2026-00002")}
            # Whichever comes first, a later day takes in the earlier ones.
            assert {each.status_code for each in await race(1, 2, 3)} <= {201, 409}
            pdfs = await asyncio.gather(
                *(http.get(f"{street.path}/invoices/2026-00004.pdf") for http in gateways)
            )
    assert pdfs[0].content == pdfs[1].content
    assert pdfs[0].content.startswith(b"%PDF")
    issued = await street.invoices()
    assert [each["number"] for each in issued] == [f"2026-{n + 1:05}" for n in range(len(issued))]
    assert sum(each["net"] for each in issued if each["participant"] == "ana") == pytest.approx(4 * 4.8)
    await street.passes_the_audit()


async def test_a_run_that_fails_half_way_takes_no_number_and_closes_nothing(embedded, monkeypatch):
    def lose_the_connection(*_):
        raise ConnectionResetError

    street = await Treasurer.start(embedded)
    await street.at_rest()
    with monkeypatch.context() as patch:
        patch.setattr(document_accounts, "post", lose_the_connection)
        await street.issue(0, 503)
    assert (await street.invoices(), await street.call("GET", "/periods")) == ([], {"periods": []})
    assert (await street.issue(0))["first_number"] == "2026-00001"


async def test_a_corrected_key_changes_the_next_run_and_days_are_local(embedded):
    key = {"key": "dynamic", "price": 0.20, "producer_price": 0.15}
    street = await Treasurer.start(embedded, mechanism="key", key=key, timezone="Europe/Vienna")
    # The market starts at 02:00 in Vienna, so its first day has 22 hours.
    assert (await street.issue(0))["first_day"] == DAYS[0]
    assert [each["net"] for each in await street.invoices()] == [4.4, -3.3]
    await street.call("PUT", "/key", key | {"price": 0.25, "effective_from": at(0)})
    await street.issue(1)
    assert [each["net"] for each in await street.invoices(run=DAYS[1])] == [7.1, -3.6]
    assert b"2026-00001" in await street.file("/invoices/2026-00003.xml")
    assert (await street.call("GET", "/document-accounts"))["energy_micros"] == -46 * 100_000
    await street.passes_the_audit()
