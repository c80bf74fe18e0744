"""The outbox and its workers, while the mail server fails, refuses and comes back."""

import asyncio
import os
import sys

import pytest

from tests.support.mail_server import link_in
from tests.support.platform import HOUR, NOON, eventually
from wattfair_schemas.base import round_id
from wattfair_services.mailer import letters, service
from wattfair_services.mailer.service import Mailer
from wattfair_services.store import outbox

OUTBOX = "/v1/markets/street/outbox"
embedded_only = pytest.mark.parametrize("backend", ["embedded"], indirect=True)


@pytest.fixture
async def street(open_street, backend, smtp):
    """No mailer runs."""
    async with open_street(backend, **smtp.settings()) as platform:
        yield platform


async def queue(platform, *names, now=NOON):
    write = platform.context.database.write
    return [await write(outbox.queue, "street", name, outbox.SIGN_IN, name, now) for name in names]


async def listed(platform, **query):
    return {each["reference"]: each for each in (await platform.call("GET", OUTBOX, params=query))["mails"]}


async def send_all(platform, now):
    await platform.set_time(now)
    mailer = Mailer(platform.context)
    while await mailer.send_next():
        pass
    return await listed(platform)


async def test_a_mail_is_queued_once_with_its_transaction_and_again_after_it_is_sent(street, smtp):
    def roll_back(connection):
        outbox.queue(connection, "street", "ben", outbox.SIGN_IN, "ben", NOON)
        raise LookupError

    await smtp.start()
    with pytest.raises(LookupError):
        await street.context.database.write(roll_back)
    for _ in range(2):
        assert await queue(street, "ana", "ana") == [True, False]
        assert (await send_all(street, NOON))["ana"]["attempts"] == 1
    assert len({mail["Message-ID"] for mail in smtp.mails}) == len(smtp.mails) == 2
    states = await street.context.database.read(outbox.states, "street", outbox.SIGN_IN, ["ana", "ben"])
    assert {name: each.state for name, each in states.items()} == {"ana": "sent"}


@embedded_only
async def test_mail_waits_ever_longer_for_a_server_that_is_down_and_arrives_once_it_is_back(street, smtp):
    await queue(street, "ana")
    for seconds, attempts, again in ((0, 1, 30), (29, 1, 30), (30, 2, 90), (90, 3, 210)):
        mail = (await send_all(street, NOON + seconds))["ana"]
        assert (mail["attempts"], mail["next_attempt_at"]) == (attempts, round_id(NOON + again))
        assert mail["failure"].startswith("cannot use the mail server: ConnectionRefusedError")
    await smtp.start()
    mail = (await send_all(street, NOON + 1800))["ana"]
    assert (mail["state"], mail["sent_at"], mail["failure"]) == ("sent", round_id(NOON + 1800), None)
    # The link's time runs from when it was sent.
    await street.call("POST", "/v1/sessions", {"link": link_in(smtp.mails[0])}, token=None, status=201)


async def test_refusals_are_shown_without_the_address_and_hold_up_no_other_mail(street, smtp):
    for name in ("di", "ed"):
        new = {"id": name, "email": f"{name}@example.org"}
        await street.call("POST", "/v1/markets/street/participants", new, status=201)
    smtp.refusals = {
        "ana@example.org": "550 <ana@example.org>: no such\0 user",
        "ben@example.org": "451 later",
    }
    await smtp.start()
    await queue(street, "ana", "ben", "cy", "di", "ed")
    await street.http.delete("/v1/markets/street/participants/di/token")
    assert {
        name: (each["state"], each["failure"]) for name, each in (await send_all(street, NOON)).items()
    } == {
        "ana": ("failed", "the mail server refused the address: 550 (address) no such user"),
        "ben": ("waiting", "the mail server refused the address: 451 later"),
        "cy": ("failed", "the member has no e-mail address"),
        "di": ("failed", "the member's access is revoked"),
        "ed": ("sent", None),
    }
    assert list(await listed(street, state="failed")) == ["ana", "cy", "di"]
    after = (await street.call("GET", OUTBOX, params={"limit": 3}))["next_after"]
    assert list(await listed(street, after=after)) == ["di", "ed"]

    await street.call("PATCH", "/v1/markets/street/participants/ana", {"email": "flat1@example.org"})
    assert await queue(street, "ana", now=NOON + HOUR) == [True]
    mails = await send_all(street, NOON + HOUR + 1)
    assert (mails["ben"]["state"], mails["ben"]["failure"]) == (
        "failed",
        "the link could not be sent within an hour",
    )
    assert [mail["To"] for mail in smtp.mails] == ["ed@example.org", "flat1@example.org"]


@embedded_only
async def test_a_mail_that_cannot_be_written_stops_no_other_and_is_given_up_in_the_end(
    street, smtp, monkeypatch
):
    async def look_up(database, claim, *more, real=letters.look_up):
        return None if claim.participant == "ana" else await real(database, claim, *more)

    monkeypatch.setattr(letters, "look_up", look_up)
    monkeypatch.setattr(service, "MOST_ATTEMPTS", 2)
    await smtp.start()
    await queue(street, "ana", "ben")
    for now, state in ((NOON, "waiting"), (NOON + 30, "failed")):
        mails = await send_all(street, now)
        assert (mails["ana"]["state"], mails["ben"]["state"]) == (state, "sent")
        assert "the mailer's log says why" in mails["ana"]["failure"]


async def test_several_workers_send_each_mail_once(street, smtp):
    names = [f"flat{number}" for number in range(30)]
    sheet = "participant,email\n" + "".join(f"{name},{name}@example.org\n" for name in names)
    assert (await street.http.post("/v1/markets/street/member-files", content=sheet)).status_code == 201
    await queue(street, *names)
    await smtp.start()
    smtp.may_confirm.clear()
    await street.start("mailer", "mailer#2", "mailer#3")
    await smtp.received(3)
    smtp.may_confirm.set()
    mails = await eventually(lambda: listed(street, state="sent"), lambda sent: len(sent) == len(names))
    assert {each["attempts"] for each in mails.values()} == {1}
    assert sorted(mail["To"] for mail in smtp.mails) == sorted(f"{name}@example.org" for name in names)


@embedded_only
async def test_a_worker_whose_claim_has_run_out_cannot_undo_the_next_ones_outcome(street):
    write = street.context.database.write
    await queue(street, "ana")
    slow, nothing, quick = [await write(outbox.claim_next, NOON + seconds, 10) for seconds in (0, 9, 10)]
    await write(outbox.mark_sent, quick, NOON + 10)
    await write(outbox.mark_failed, slow, "too late", NOON + 20)
    assert (nothing, (await listed(street))["ana"]["state"]) == (None, "sent")


async def test_a_mailer_that_is_killed_loses_nothing(open_street, embedded_settings, smtp):
    await smtp.start()
    smtp.may_confirm.clear()
    async with open_street(embedded_settings, **smtp.settings()) as street:
        await queue(street, "ana", "ben")
        command = [sys.executable, "-m", "wattfair_cli", "serve", "mailer"]
        mailer = await asyncio.create_subprocess_exec(
            *command, env=os.environ | street.context.settings.as_environment()
        )
        try:
            [first] = await smtp.received(1)
        finally:
            mailer.kill()
            await mailer.wait()
        smtp.may_confirm.set()
        assert sorted(each["state"] for each in (await send_all(street, NOON + 239)).values()) == [
            "sent",
            "waiting",
        ]
        assert {each["state"] for each in (await send_all(street, NOON + 240)).values()} == {"sent"}
        _, other, again = smtp.mails
        assert (again["To"], again["Message-ID"]) == (first["To"], first["Message-ID"])
        assert other["Message-ID"] != first["Message-ID"]
        # A mailbox may keep either of the two.
        for mail in (first, again):
            await street.call("POST", "/v1/sessions", {"link": link_in(mail)}, token=None, status=201)
