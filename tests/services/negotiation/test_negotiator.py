"""The households' side of a negotiation."""

import asyncio

import httpx

from tests.support.platform import NOON, OPERATOR_TOKEN, bearer
from wattfair.assets.street import Street
from wattfair_schemas.base import round_id
from wattfair_services.home.negotiator import Negotiator


async def test_an_agent_waits_for_the_ending_of_a_day_that_is_not_over(embedded):
    market = await embedded.market(mechanism="cadmm", negotiation={"slots": 1, "answer_seconds": 0.2})
    was_told_to_wait = asyncio.Event()

    async def notice(answer):
        if answer.status_code == 404:
            was_told_to_wait.set()

    options = {"headers": bearer(OPERATOR_TOKEN), "trust_env": False, "event_hooks": {"response": [notice]}}
    async with httpx.AsyncClient(base_url=embedded.http.base_url, **options) as client:
        agent = Negotiator(client, market.id, ["ana"], Street([None]), expect=None)
        ending = asyncio.create_task(agent._ending_of(round_id(NOON)))
        await was_told_to_wait.wait()
        await embedded.set_time(NOON)
        call = await ending
    assert (call.first_round, call.record is not None) == (round_id(NOON), True)
