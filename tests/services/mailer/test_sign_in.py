"""From a request for a link, through a real mail server, to a session and its end."""

import asyncio

import pytest
from sqlalchemy import select

from tests.support.mail_server import link_in, text_of
from tests.support.platform import HOUR, NOON, bearer, eventually
from wattfair_services.gateway import access
from wattfair_services.gateway.routes import sign_in as routes
from wattfair_services.store import sign_in, tables
from wattfair_services.store.registry import Member

ANA = "/v1/markets/street/participants/ana"
embedded_only = pytest.mark.parametrize("backend", ["embedded"], indirect=True)


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(access, "TOKEN_CACHE_SECONDS", 0)
    monkeypatch.setattr(routes, "ANSWER_SECONDS", 0)


@pytest.fixture
async def street(open_street, backend, smtp):
    await smtp.start()
    async with open_street(backend, "mailer", **smtp.settings(requests_per_second=0)) as platform:
        yield platform


async def anonymously(platform, path, headers=None, **body):
    return await platform.http.post(f"/v1/{path}", json=body, headers={"Authorization": ""} | (headers or {}))


async def status_with(platform, token):
    return (await platform.http.get("/v1/me", headers=bearer(token))).status_code


async def new_link(platform, name="ana"):
    """As the mailer makes one."""
    now = int(await platform.context.clock.now())
    return (await platform.context.database.write(sign_in.new_link, Member("street", name), now))[1]


async def new_session(platform, name="ana"):
    return (await anonymously(platform, "sessions", link=await new_link(platform, name))).json()["token"]


async def stored(platform, table):
    return await platform.context.database.read(lambda connection: connection.execute(select(table)).all())


async def all_sent(platform):
    await eventually(
        lambda: platform.call("GET", "/v1/markets/street/outbox?state=waiting"), lambda got: not got["mails"]
    )


async def test_a_mailed_link_opens_one_session_that_expires(street, smtp):
    headers = {"Host": "other.example.org", "X-Forwarded-Host": "other.example.org"}
    asked = await anonymously(street, "sign-in-links", headers, email=" Ana@Example.org ")
    assert (asked.status_code, asked.json()) == (202, {"valid_minutes": 15})
    [mail] = await smtp.received(1)
    assert (mail["To"], mail["Subject"]) == ("ana@example.org", "Sign in to street")
    assert "other.example.org" not in text_of(mail)
    link = link_in(mail)
    assert link not in str([await stored(street, table) for table in (tables.short_tokens, tables.outbox)])
    assert await status_with(street, link) == 401

    answers = await asyncio.gather(*(anonymously(street, "sessions", link=link) for _ in range(8)))
    assert sorted(each.status_code for each in answers) == [201] + 7 * [401]
    session = next(each.json() for each in answers if each.is_success)
    token = session.pop("token")
    assert session == {"market": "street", "participant": "ana", "expires_at": "2026-06-02T00:00:00Z"}
    assert token not in str(await stored(street, tables.short_tokens))
    for used_or_no_link in (link, token, street.tokens["ana"], "", "\x00"):
        assert (await anonymously(street, "sessions", link=used_or_no_link)).status_code == 401
    await street.call("GET", f"{ANA}/details", token=token)
    await street.call("GET", "/v1/markets/street/participants/ben/details", token=token, status=403)
    await street.call("GET", "/v1/markets/street/outbox", token=token, status=403)

    await street.set_time(NOON + 12 * HOUR - 1)
    assert await status_with(street, token) == 200
    await street.set_time(NOON + 12 * HOUR)
    assert [await status_with(street, each) for each in (token, street.tokens["ana"])] == [401, 200]


@embedded_only
async def test_a_link_lasts_fifteen_minutes_and_expired_ones_are_removed(street):
    early, late = await new_link(street), await new_link(street)
    await street.set_time(NOON + 899)
    assert (await anonymously(street, "sessions", link=early)).status_code == 201
    await street.set_time(NOON + 900)
    assert (await anonymously(street, "sessions", link=late)).status_code == 401
    await street.stop("mailer")
    await street.start("mailer")
    await eventually(
        lambda: stored(street, tables.short_tokens), lambda rows: [row.kind for row in rows] == ["session"]
    )


async def test_every_address_gets_the_same_answer_and_only_members_get_mail(street, smtp):
    await street.http.delete("/v1/markets/street/participants/ben/token")
    await street.call("PATCH", "/v1/markets/street/participants/cy", {"name": '"email": "di@example.org"'})
    answers = [
        await anonymously(street, "sign-in-links", **body)
        for body in (
            {"email": "di@example.org"},
            {"email": "ben@example.org"},
            {"email": "%@example.org"},
            {"email": "na@example.org"},
            {"email": "ana@example.org", "market": "avenue"},
        )
    ]
    assert await stored(street, tables.outbox) == []
    answers.append(await anonymously(street, "sign-in-links", email="ana@example.org", market="street"))
    assert {(each.status_code, each.text) for each in answers} == {(202, '{"valid_minutes":15}')}
    assert [mail["To"] for mail in await smtp.received(1)] == ["ana@example.org"]


@embedded_only
async def test_a_member_is_not_flooded_with_links(street, smtp):
    for seconds, sent in ((0, 1), (59, 1), (60, 2), (120, 3), (180, 3), (899, 3), (900, 4)):
        await street.set_time(NOON + seconds)
        assert (await anonymously(street, "sign-in-links", email="ana@example.org")).status_code == 202
        await all_sent(street)
        assert len(smtp.mails) == sent, seconds
    assert len({mail["Message-ID"] for mail in smtp.mails}) == 4


@embedded_only
async def test_links_and_sessions_end_with_the_token_the_address_or_the_details(street):
    bens = await new_session(street, "ben")
    for method, path, body, ends in (
        ("PATCH", ANA, {"name": "Flat 1", "email": "ana@example.org"}, False),
        ("PATCH", ANA, {"email": "flat1@example.org"}, True),
        ("PATCH", ANA, {"email": None}, True),
        ("DELETE", f"{ANA}/details", None, True),
        ("POST", f"{ANA}/token", None, True),
        ("DELETE", f"{ANA}/token", None, True),
    ):
        await street.call("PATCH", ANA, {"email": "ana@example.org"})
        link, token = await new_link(street), await new_session(street)
        assert await status_with(street, token) == 200
        assert (await street.http.request(method, path, json=body)).is_success
        used = await anonymously(street, "sessions", link=link)
        assert (used.status_code, await status_with(street, token)) == ((401, 401) if ends else (201, 200))
    assert await new_link(street) is None
    assert await status_with(street, bens) == 200


async def test_no_session_survives_a_revocation_that_races_with_its_link(street):
    for _ in range(10):
        await street.call("POST", f"{ANA}/token", status=201)
        link = await new_link(street)
        await asyncio.gather(
            anonymously(street, "sessions", link=link), new_link(street), street.http.delete(f"{ANA}/token")
        )
        assert await stored(street, tables.short_tokens) == []


@embedded_only
async def test_signing_out_ends_that_session_alone(street, monkeypatch):
    monkeypatch.setattr(access, "TOKEN_CACHE_SECONDS", 5)
    tokens = [await new_session(street), await new_session(street), street.tokens["ana"]]
    for token, status in ((tokens[0], 204), (tokens[2], 409)):
        assert (await street.http.delete("/v1/sessions/current", headers=bearer(token))).status_code == status
    assert [await status_with(street, token) for token in tokens] == [401, 200, 200]


@embedded_only
async def test_the_operator_sends_a_link_in_the_members_language_or_hears_why_not(street, smtp):
    await street.call("PATCH", ANA, {"language": "de", "name": "Top {link}"})
    assert (await street.call("POST", f"{ANA}/sign-in-link", status=202))["state"] == "waiting"
    [mail] = await smtp.received(1)
    assert (mail["Subject"], text_of(mail).splitlines()[0]) == (
        "Anmeldung bei street",
        "Guten Tag Top {link},",
    )
    assert (await anonymously(street, "sessions", link=link_in(mail))).status_code == 201
    await street.http.delete(f"{ANA}/token")
    for name, cause in (("ana", "access is revoked"), ("cy", "no e-mail address")):
        path = f"/v1/markets/street/participants/{name}/sign-in-link"
        assert cause in (await street.call("POST", path, status=409))["detail"]


async def test_a_caller_without_a_token_has_a_small_body_and_few_requests(
    open_street, embedded_settings, smtp
):
    async with open_street(embedded_settings, **smtp.settings()) as platform:
        for path in ("sign-in-links", "sessions"):
            assert (await anonymously(platform, path, email="a" * 3000)).status_code == 413
        assert (await anonymously(platform, "sign-in-links", email="ana")).status_code == 422
        answers = [await anonymously(platform, "sign-in-links", email=f"{n}@example.org") for n in range(13)]
        assert [each.status_code for each in answers[:10]] == 10 * [202]
        assert (answers[-1].status_code, answers[-1].headers["Retry-After"]) == (429, "6")
        assert await platform.call("GET", "/v1/mail", token=None) == {"set_up": True}


async def test_without_a_mail_server_the_api_says_so(open_street, embedded_settings):
    async with open_street(embedded_settings, "mailer") as platform:
        assert await platform.call("GET", "/v1/mail", token=None) == {"set_up": False}
        for answer in (
            await anonymously(platform, "sign-in-links", email="ana@example.org"),
            await platform.http.post(f"{ANA}/sign-in-link"),
        ):
            assert (answer.status_code, answer.json()["detail"][:18]) == (409, "mail is not set up")
        listed = await platform.call("GET", "/v1/markets/street/outbox")
        assert listed == {"set_up": False, "mails": [], "next_after": None}
