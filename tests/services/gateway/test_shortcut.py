"""The shortcut for bids answers and publishes exactly what FastAPI and the models do."""

import json
from dataclasses import replace
from itertools import product
from unittest.mock import AsyncMock, MagicMock

import httpx
import pytest

from tests.support.platform import NOON, OPERATOR_TOKEN, bearer, buy, sell
from wattfair_schemas.api import BidAnswer
from wattfair_schemas.base import round_id
from wattfair_schemas.limits import MAX_BIDS_PER_REQUEST, MAX_BODY_BYTES, MAX_KWH
from wattfair_services.bus.interface import BusFullError
from wattfair_services.gateway.access import Authenticator, hash_token
from wattfair_services.gateway.requests import Gateway
from wattfair_services.gateway.service import create_app
from wattfair_services.gateway.shortcut import with_bid_shortcut

ROUND = round_id(NOON)
OWN, HOSTED = f"/v1/markets/street/rounds/{ROUND}/bid", "/v1/markets/street/bids"
ORDERS = [
    [],
    [buy(1)],
    [sell(1e-7, -3, min_kwh=None, flexibility=None)],
    [buy(1), buy(2, 0.2)],
    [buy(1), sell(1)],
    [buy(2, min_kwh=1)],
    [buy(1, min_kwh=2)],
    [buy(1, None, flexibility=2)],
    [buy(1, flexibility=2)],
    *([buy(kwh)] for kwh in (-1, True, "1", None, MAX_KWH + 1, 10**400, float("nan"), float("inf"))),
    [buy(1, None)],
    [buy(1, colour="red")],
    None,
]


def hosted(orders, **more):
    return {"bids": [{"participant": "ana", "round": ROUND, "orders": orders} | more] * 2}


class Twins:
    """The same gateway with and without the shortcut, in front of an ingestor that says what it is told."""

    def __init__(self, context, rate=0):
        context = replace(context, settings=context.settings.model_copy(update={"requests_per_second": rate}))
        self.submit = AsyncMock(side_effect=lambda market, bids: [{"verdict": "accepted"}] * len(bids))
        authenticator = Authenticator(context, hash_token(OPERATOR_TOKEN))
        self.plain = create_app(
            Gateway(context, authenticator, None, MagicMock(submit=self.submit), None, None, None)
        )
        self.quick = with_bid_shortcut(self.plain)

    async def ask(self, app, method, path, body, token, kind="application/json"):
        self.submit.reset_mock()
        headers = {"Content-Type": kind, "Idempotency-Key": "same", **bearer(token)}
        content = body if isinstance(body, bytes) else json.dumps(body)
        async with httpx.AsyncClient(
            transport=httpx.ASGITransport(app, False), base_url="http://test"
        ) as http:
            answer = await http.request(method, path, content=content, headers=headers)
        return answer.status_code, answer.headers.raw, answer.content, list(self.submit.call_args_list)

    async def agreed_status(self, *request):
        plain = await self.ask(self.plain, *request)
        assert await self.ask(self.quick, *request) == plain, request
        return plain[0]


async def test_every_request_gets_the_same_answer_and_leaves_the_same_records(embedded):
    market, other = await embedded.market(), await embedded.market(id="other")
    twins, ana = Twins(embedded.context), market.tokens["ana"]
    own = json.dumps({"orders": [buy(1)]}).encode()
    odd = [b"", b"{", b"[]", b"null", b"\xff", b"\xef\xbb\xbf" + own, b" " * (MAX_BODY_BYTES + 1)]
    odd += [
        b'{"orders": 1, ' + own[1:],
        own[:-1] + b', "orders": []}',
        own[:-1] + b', "more": 1}',
        own + b"x",
    ]
    requests = [("PUT", OWN, body, ana) for body in [*odd, *({"orders": each} for each in ORDERS)]]
    requests += [
        ("POST", HOSTED, body, OPERATOR_TOKEN)
        for body in [
            *odd,
            *map(hosted, ORDERS),
            *(hosted([], round=name) for name in ("2026-02-30T00:00:00Z", "noon", 1)),
            *(hosted([], participant=name) for name in ("", " ana", 'Dvořák "\\', "\ud800", 1)),
            hosted([], offers=[]),
            {"bids": []},
            {"bids": hosted([])["bids"][:1] * (MAX_BIDS_PER_REQUEST + 1)},
        ]
    ]
    paths = [OWN, HOSTED, f"{OWN}/", OWN.replace("12:00:00Z", "14:00:00+02:00"), OWN.replace(":00Z", ":01Z")]
    paths += [path.replace("street", name) for path in (OWN, HOSTED) for name in ("none", "a%20b", "a%2Fb")]
    tokens = (ana, other.tokens["ana"], OPERATOR_TOKEN, "wrong")
    requests += product(("PUT", "POST"), paths, (own, hosted([buy(1)]), {}), tokens)
    for kind in ("", "text/plain", "text/json", "application/x+json", "application/json; charset=utf-8"):
        requests += [("PUT", OWN, own, ana, kind), ("POST", HOSTED, hosted([]), OPERATOR_TOKEN, kind)]
    statuses = {await twins.agreed_status(*request) for request in requests}
    assert statuses == {200, 307, 401, 403, 404, 405, 413, 415, 422}


async def test_every_outcome_gets_the_same_answer(embedded):
    twins, ana = Twins(embedded.context), (await embedded.market()).tokens["ana"]
    request = ("PUT", OWN, {"orders": [buy(1)]}, ana)
    for outcome, status in [
        ([None], 202),
        ([{"verdict": "invalid", "cause": "orders: no"}], 422),
        ([{"verdict": "gate-closed", "cause": "late"}], 409),
        ([{"verdict": "not-open", "cause": "early"}], 404),
        (BusFullError("full"), 503),
        (RuntimeError("a fault"), 500),
    ]:
        twins.submit.side_effect = [outcome] * 2
        assert await twins.agreed_status(*request) == status
    twins.submit.side_effect = [[None]]
    answer = (await twins.ask(twins.quick, *request))[2]
    assert BidAnswer.model_validate_json(answer).model_dump_json().encode() == answer


@pytest.mark.parametrize(("orders", "status"), [([buy(1)], 200), ([buy(-1)], 422)])
async def test_a_request_counts_once_against_the_rate(embedded, orders, status):
    twins, ana = Twins(embedded.context, rate=0.001), (await embedded.market()).tokens["ana"]
    request = ("PUT", OWN, {"orders": orders}, ana)
    assert (await twins.ask(twins.quick, *request))[0] == status
    assert await twins.agreed_status(*request) == 429
