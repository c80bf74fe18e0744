"""How long a token is trusted and how often it may call, on SQLite and a clock that the test moves."""

from dataclasses import FrozenInstanceError
from types import SimpleNamespace

import pytest
from fastapi import HTTPException

from wattfair_services.gateway import access
from wattfair_services.gateway.access import Authenticator, hash_token, new_token
from wattfair_services.process.settings import settings_from_flags_alone
from wattfair_services.store import members, registry, tables
from wattfair_services.store.database import Database
from wattfair_services.store.registry import Member

ANA, BEN, CY = (Member("street", name) for name in ("ana", "ben", "cy"))


class Door:
    """A member's token is its name."""

    def __init__(self, database):
        self.database, self.now = database, 1000.0
        self.limit(0)

    def limit(self, rate):
        context = SimpleNamespace(database=self.database, settings=SimpleNamespace(requests_per_second=rate))
        self.authenticator = Authenticator(context, hash_token("operator"))

    async def answer(self, token, address="here", scheme="Bearer"):
        """Who it is, with None for the operator, or the status of the refusal."""
        try:
            return (await self.authenticator.identify(f"{scheme} {token}", address)).member
        except HTTPException as refusal:
            return refusal.status_code

    async def allowance(self, token, address="here"):
        """How many calls get an answer other than 429."""
        for count in range(100):
            if await self.answer(token, address) == 429:
                return count
        return None

    async def give_elsewhere(self, member, token):
        """As another gateway would, which cannot tell this one."""
        await self.database.write(members.set_token, member, token and hash_token(token))


@pytest.fixture
async def door(tmp_path, monkeypatch):
    def fill(connection):
        tables.participants.metadata.create_all(connection)
        for member in (ANA, BEN, CY):
            registry.add_participant(connection, member, hash_token(member.id), 0)

    door = Door(Database(settings_from_flags_alone(data=tmp_path)))
    monkeypatch.setattr(access, "time", SimpleNamespace(monotonic=lambda: door.now))
    await door.database.write(fill)
    yield door
    await door.database.close()


def test_tokens_hold_256_random_bits():
    tokens = {new_token() for _ in range(10)}
    assert (len(tokens), {len(token) for token in tokens}) == (10, {len("wf_") + 43})


async def test_only_a_known_bearer_token_names_a_caller(door):
    assert [await door.answer(token) for token in ("operator", "ana", " ben ", "", "di")] == [
        None,
        ANA,
        BEN,
        401,
        401,
    ]
    schemes = ("bEARER", "Basic", "Token")
    assert [await door.answer("ana", scheme=scheme) for scheme in schemes] == [ANA, 401, 401]
    with pytest.raises(FrozenInstanceError):
        (await door.authenticator.identify("Bearer ana", "here")).member = None


@pytest.mark.parametrize("later", [5, 5.5, 2000])
async def test_a_token_revoked_at_another_gateway_stops_after_five_seconds_however_often_it_calls(
    door, later
):
    start = door.now
    assert (await door.answer("ana"), await door.answer("ben")) == (ANA, BEN)
    await door.give_elsewhere(ANA, None)
    door.now = start + 4.9
    assert await door.answer("ana") == ANA
    door.now = start + later
    assert [await door.answer(token) for token in ("ana", "ana", "ben")] == [401, 401, BEN]


async def test_a_token_revoked_here_stops_at_once_and_the_others_stay_remembered(door):
    for member in (ANA, BEN, CY):
        await door.answer(member.id)
        await door.give_elsewhere(member, None)
    door.authenticator.forget(Member("street", "ben"))
    assert [await door.answer(name) for name in ("ana", "ben", "cy")] == [ANA, 401, CY]


async def test_a_stream_is_admitted_while_its_token_is_still_its_members(door):
    operator, ben = [
        await door.authenticator.identify(f"Bearer {name}", "here") for name in ("operator", "ben")
    ]
    door.now += 5
    assert await door.authenticator.still_admits(operator)
    assert await door.authenticator.still_admits(ben)
    await door.give_elsewhere(BEN, None)
    for heir in (ANA, CY):
        for token in ("ben", None):
            await door.give_elsewhere(heir, token)
            door.now += 5
            assert not await door.authenticator.still_admits(ben)


async def test_each_caller_has_a_burst_of_two_seconds_and_then_its_rate(door):
    door.limit(3)
    assert [await door.allowance(token) for token in ("ana", "ben", "operator")] == [6, 6, 60]
    for wait, calls in ((0.25, 0), (0.25, 1), (1.5, 5), (2000, 6)):
        door.now += wait
        assert await door.allowance("ana") == calls


@pytest.mark.parametrize(("rate", "calls"), [(0, None), (0.25, 1)])
async def test_a_rate_of_zero_is_no_limit_and_a_low_rate_still_lets_one_call_in(door, rate, calls):
    door.limit(rate)
    assert await door.allowance("ana") == calls


async def test_wrong_tokens_use_up_their_address_but_not_those_known_there(door):
    door.limit(3)
    await door.answer("ana")
    assert await door.allowance("wrong") == 6
    assert [await door.answer(token) for token in ("ana", "operator", "ben")] == [ANA, None, 429]
    assert await door.answer("ben", "there") == BEN


async def test_a_token_found_revoked_is_no_longer_looked_up_for_an_address_that_is_used_up(door):
    door.limit(3)
    await door.answer("ana")
    await door.give_elsewhere(ANA, None)
    door.now += 5
    assert await door.allowance("ana") == 6
    # Only a query could find that it is valid again.
    await door.give_elsewhere(ANA, "ana")
    assert (await door.answer("ana"), await door.answer("ana", "there")) == (429, ANA)


async def test_a_refusal_says_why_and_what_to_do(door):
    door.limit(0.5)
    for expected in (
        (401, "a valid bearer token is needed", {"WWW-Authenticate": "Bearer"}),
        (429, "more than 0.5 requests a second", {"Retry-After": "1"}),
    ):
        with pytest.raises(HTTPException) as refusal:
            await door.authenticator.identify("Bearer wrong", "here")
        assert (refusal.value.status_code, refusal.value.detail, refusal.value.headers) == expected


async def test_only_so_many_callers_are_remembered(door, monkeypatch):
    monkeypatch.setattr(access, "MOST_REMEMBERED", 2)
    door.limit(3)
    assert await door.allowance("ana") == 6
    await door.answer("ben")
    assert await door.answer("ana") == 429
    await door.give_elsewhere(BEN, None)
    await door.answer("cy")
    assert (await door.answer("ben"), await door.answer("ana")) == (401, ANA)
