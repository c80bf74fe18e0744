"""Issued documents: their files, who may see them, paying and mailing them, and the table of bills."""

import csv
import io
import zipfile
from xml.etree import ElementTree

from tests.support.mail_server import MailServer
from tests.support.platform import eventually, open_platform
from tests.support.street import at
from tests.support.treasurer import ANA, BEN, DAYS, ISSUER, Treasurer
from wattfair_services.gateway.rendering import Renderer
from wattfair_services.store import invoices
from wattfair_services.tools.backup.backup import back_up
from wattfair_services.tools.backup.restore import restore

RUN = f"/invoice-runs/{DAYS[0]}"
ANAS, BENS = "2026-00001", "2026-00002"


def texts(xml, tag):
    return [each.text for each in ElementTree.fromstring(xml).iterfind(f".//{{*}}{tag}")]


async def test_files_outlast_a_crash_erasure_and_a_restore(backend, embedded_settings, tmp_path, monkeypatch):
    async def never(_):
        pass

    async with open_platform(backend) as platform:
        street = await Treasurer.start(platform)
        with monkeypatch.context() as patch:
            patch.setattr(Renderer, "_render_what_waits", never)
            assert (await street.issue(0))["rendered"] == 0
            first = await street.file(f"/invoices/{ANAS}.pdf")
            assert (await street.call("GET", RUN))["rendered"] == 1
            await street.passes_the_audit()
            await platform.stop("gateway")
        await platform.start("gateway")
        await street.rendered(0)
        late = [invoices.Rendering(1, b"from a slower gateway", b"")]
        await platform.context.database.write(invoices.keep_first_renderings, "street", late)

        assert (await platform.http.delete(f"{street.path}/participants/ana/details")).status_code == 204
        assert await street.file(f"/invoices/{ANAS}.pdf") == first
        assert ANA["name"] in texts(await street.file(f"/invoices/{ANAS}.xml"), "Name")
        zipped = await street.file(f"{RUN}/documents.zip")
        with zipfile.ZipFile(io.BytesIO(zipped)) as archive:
            assert archive.namelist() == [f"{ANAS}.pdf", f"{BENS}.pdf"]
            assert archive.read(f"{ANAS}.pdf") == first
        await street.call("POST", "/invoice-payments", {"numbers": [BENS]})
        listed = await street.invoices()
        await back_up(backend, tmp_path / "backup")
    elsewhere = embedded_settings.model_copy(update={"data": tmp_path / "restored"})
    await restore(elsewhere, tmp_path / "backup")
    async with open_platform(elsewhere) as platform:
        street = Treasurer(platform, "street")
        assert (await street.invoices(), await street.file(f"{RUN}/documents.zip")) == (listed, zipped)
        assert (await street.issue(1))["first_number"] == "2026-00003"
        await street.passes_the_audit()


async def test_a_document_that_cannot_be_rendered_holds_up_no_other(embedded, monkeypatch):
    read = invoices.unrendered_contents

    def with_the_first_broken(*arguments):
        return {serial: "{}" if serial == 1 else content for serial, content in read(*arguments).items()}

    street = await Treasurer.start(embedded)
    with monkeypatch.context() as patch:
        patch.setattr(invoices, "unrendered_contents", with_the_first_broken)
        await street.issue(0)
        await eventually(lambda: street.call("GET", RUN), lambda run: run["rendered"] == 1)
        assert b"could not be rendered" in await street.file(f"/invoices/{ANAS}.pdf", status=503)
    assert (await street.file(f"/invoices/{ANAS}.pdf")).startswith(b"%PDF")


async def test_a_member_gets_its_own_documents_and_learns_of_no_other(platform):
    street = await Treasurer.start(platform)
    await street.issue(0)
    await street.issue(1)
    ana = street.tokens["ana"]
    assert [each["number"] for each in await street.invoices(ana)] == [ANAS, "2026-00003"]
    assert [each["number"] for each in await street.invoices(ana, run=DAYS[1])] == ["2026-00003"]
    page = await street.call("GET", "/invoices", token=ana, params={"limit": 1})
    assert [each["number"] for each in await street.invoices(ana, after=page["next_after"])] == ["2026-00003"]
    await street.file("/invoices", ana, 403, participant="ben")
    for ending in ("pdf", "xml"):
        assert await street.file(f"/invoices/{ANAS}.{ending}", ana) == await street.file(
            f"/invoices/{ANAS}.{ending}"
        )
        assert (
            len({await street.file(f"/invoices/{n}.{ending}", ana, 404) for n in (BENS, "2026-9", "a%00")})
            == 1
        )
    assert len({await street.file("/invoices", ana, 422, after=number) for number in (BENS, "2026-9")}) == 1
    for path in ("", "/documents.zip", "/direct-debits.xml", "/transfers.xml", "/bank-files"):
        await street.file(RUN + path, ana, 403)
    await street.call("POST", "/invoice-payments", {"numbers": [ANAS]}, token=ana, status=403)


async def test_what_must_be_paid_by_hand_is_what_is_due_after_the_set_off(embedded):
    street = await Treasurer.start(embedded, issuer=ISSUER | {"membership_fee": 31})
    await street.change("ben", iban=None)
    await street.issue(0)
    assert (await street.totals())[1:] == [("ben", "invoice", 1.2), ("ben", "self-billed-credit", -4.8)]
    [left_out] = (await street.call("GET", f"{RUN}/bank-files"))["transfers"]["left_out"]
    assert left_out["total"] == -3.6


async def test_bank_files_hold_what_is_open_and_say_who_is_left_out(platform):
    street = await Treasurer.start(platform)
    await street.issue(0)
    debits, transfers = [await street.file(f"{RUN}/{name}.xml") for name in ("direct-debits", "transfers")]
    assert [texts(debits, tag) for tag in ("EndToEndId", "InstdAmt", "ReqdColltnDt")] == [
        [ANAS],
        ["5.76"],
        ["2026-06-15"],
    ]
    assert (texts(transfers, "InstdAmt"), texts(transfers, "IBAN")[-1]) == (["4.80"], BEN["iban"])
    assert await street.file(f"{RUN}/direct-debits.xml") == debits
    later = await street.file(f"{RUN}/direct-debits.xml", collect_on="2026-06-20")
    assert texts(later, "ReqdColltnDt") == ["2026-06-20"]
    assert texts(later, "MsgId") != texts(debits, "MsgId")
    assert b"2026-06-15" in await street.file(f"{RUN}/direct-debits.xml", status=422, collect_on="2026-06-14")
    await street.file(f"{RUN}/transfers.xml", status=422, pay_on="2026-05-31")

    async def mark(*numbers, status=200, **more):
        return await street.call("POST", "/invoice-payments", {"numbers": numbers, **more}, status=status)

    assert "2026-00009" in (await mark(ANAS, "2026-00009", status=422))["detail"]
    assert await mark(ANAS, ANAS, paid_on="2026-06-16") == {"changed": 1}
    assert [each["number"] for each in await street.invoices(open=True)] == [BENS]
    assert b"nothing of this run is left to collect" in await street.file(
        f"{RUN}/direct-debits.xml", status=409
    )
    assert await mark(ANAS, BENS) == {"changed": 1}
    assert [each["paid_on"] for each in await street.invoices(open=False)] == ["2026-06-16", "2026-06-01"]
    assert await mark(ANAS, BENS, paid=False) == {"changed": 2}
    assert await street.file(f"{RUN}/direct-debits.xml") == debits

    await street.change("ana", mandate=None)
    await street.change("ben", iban=ANA["iban"])
    assert texts(await street.file(f"{RUN}/transfers.xml"), "IBAN")[-1] == ANA["iban"]
    files = await street.call("GET", f"{RUN}/bank-files")
    assert files["transfers"] == {"numbers": [BENS], "total": 4.8, "left_out": [], "obstacle": None}
    [left_out] = files["direct_debits"]["left_out"]
    assert (left_out["number"], "withdrawn" in left_out["reason"]) == (ANAS, True)
    await street.file(f"{RUN}/direct-debits.xml", status=409)

    # Her next invoice asks for a transfer, and a new mandate must not make her pay it twice.
    await street.issue(1)
    await street.change("ana", mandate=ANA["mandate"])
    assert b"no mandate" in await street.file(f"/invoice-runs/{DAYS[1]}/direct-debits.xml", status=409)


async def test_a_run_is_mailed_once_unless_a_document_is_asked_for_again(embedded_settings):
    smtp = MailServer()
    await smtp.start()
    try:
        async with open_platform(embedded_settings.model_copy(update=smtp.settings())) as platform:
            street = await Treasurer.start(platform)
            await street.issue(0)
            await street.rendered(0)

            async def mail(status=202, **body):
                return await street.call("POST", f"{RUN}/mail", body, status=status)

            async def sent(count):
                await eventually(street.invoices, lambda listed: listed[0]["mail"] == "sent")
                assert [each.rcpt_tos for each in smtp.envelopes] == [[ANA["email"]]] * count

            answer = await mail()
            assert (answer["queued"], [each["number"] for each in answer["left_out"]]) == ([ANAS], [BENS])
            await sent(1)
            assert (await mail())["queued"] == []
            assert await mail(numbers=[ANAS]) == {"queued": [ANAS], "left_out": []}
            await platform.set_time(await platform.context.clock.now() + 2)
            await sent(2)
            assert (await street.invoices())[1]["mail"] is None
            await mail(422, numbers=["2026-00003"])
    finally:
        await smtp.close()


async def test_bills_are_each_members_statement_as_data_and_as_files(embedded):
    street = await Treasurer.start(embedded, issuer=None)
    await street.add("cy", joined_at=at(100))
    await street.change("ben", name="=Ben")
    await street.at_rest()
    bills = (await street.call("GET", "/bills", params={"last_day": DAYS[0]}))["bills"]
    assert [
        [each[f] for f in ("participant", "bought_kwh", "sold_kwh", "total", "saving")] for each in bills
    ] == [
        ["ana", 24, 0, 4.8, 2.4],
        ["ben", 0, 24, -4.8, 2.4],
    ]
    whole = {
        each["participant"]: each["total_micros"] for each in (await street.call("GET", "/bills"))["bills"]
    }
    assert whole == (await street.ledger())["members_micros"] | {"cy": 0}
    text = (await street.file("/bills.csv", last_day=DAYS[0], decimal=",")).decode("utf-8-sig")
    rows = csv.DictReader(io.StringIO(text), delimiter=";")
    assert [(each["name"], each["total"]) for each in rows] == [(ANA["name"], "4,80"), ("'=Ben", "-4,80")]
    with zipfile.ZipFile(io.BytesIO(await street.file("/bills.xlsx"))) as workbook:
        assert any(ANA["name"].encode() in workbook.read(name) for name in workbook.namelist())
