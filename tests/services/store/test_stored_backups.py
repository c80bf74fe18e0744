"""Backups of generated markets, as their releases wrote them."""

import hashlib
import lzma
from contextlib import asynccontextmanager

from tests.support.platform import HOUR, NOON, open_platform
from tests.support.shared import ROOT
from tests.support.street import Street
from wattfair_schemas.base import round_id
from wattfair_services.tools.backup.restore import restore


@asynccontextmanager
async def restored(name, settings, folder, now):
    (folder / "backup").write_bytes(lzma.decompress((ROOT / "tests" / "releases" / name).read_bytes()))
    await restore(settings, folder / "backup")
    async with open_platform(settings, now) as platform:
        yield Street(platform, "street")


async def bills_in(street):
    await street.passes_the_audit()
    return (await street.ledger())["members_micros"]


async def test_an_upgrade_rebills_nothing_and_holds_nothing_that_was_stored(backend, tmp_path):
    """A register dipped to 0, one hour read 24,000 kWh, and a meter's thirds round differently today."""
    async with restored("odd-readings-4.backup.xz", backend, tmp_path, NOON + 7 * HOUR) as street:
        as_billed = {"dip": 1_501_975_757, "spike": 7_200_097_578, "thirds": -376_668}
        assert await bills_in(street) == as_billed
        for name in ("dip", "spike"):
            await street.change(name, max_kw=20)
        assert (await bills_in(street), await street.held()) == (as_billed, [])

        await street.read(
            {"participant": "dip", "timestamp": round_id(NOON + 2 * HOUR), "import_register_kwh": 5002}
        )
        assert (await bills_in(street))["dip"] < 2_000_000


async def test_meters_holds_and_a_pending_correction_of_format_8_open_whole(backend, tmp_path):
    async with restored("odd-readings-8.backup.xz", backend, tmp_path, NOON - HOUR // 2) as street:
        assert await bills_in(street) == {"ana": 1_400_000, "ben": 1_600_000, "cleo": 1_200_000}
        held = await street.call("GET", "/held-readings")
        assert [[each["kwh"] for each in held[part]] for part in ("held", "decided")] == [[9001], [9000]]
        assert (await street.call("GET", "/meters"))["unknown"] == ["spare"]
        assert (await street.call("GET", "/participants/ben/details"))["participant"]["name"] == "B Two"
        assert (await street.call("GET", ""))["mechanism_changes"][-1]["mechanism"] == "uniform"
        await street.change("ben", tariff=None)
        await street.enter("flat", "cleo", since=4, until=6)
        assert await bills_in(street) == {"ana": 1_400_000, "ben": 1_200_000, "cleo": 600_000}


async def test_keys_and_documents_of_format_9_open_whole_and_the_numbers_go_on(backend, tmp_path):
    async with restored("invoices-9.backup.xz", backend, tmp_path, NOON - HOUR // 2) as street:
        await street.call("POST", "/invoice-runs", {"last_day": "2026-05-29"}, status=201)
        totals = {
            each["number"]: each["total"] for each in (await street.call("GET", "/invoices"))["invoices"]
        }
        assert totals == {"2026-00001": 5.76, "2026-00002": -3.60, "2026-00003": 3.60, "2026-00004": -3.00}
        pdf = await street.platform.http.get(f"{street.path}/invoices/2026-00001.pdf")
        assert hashlib.sha256(pdf.content).hexdigest().startswith("4f12a97511a72bd7")
        await street.passes_the_audit()
