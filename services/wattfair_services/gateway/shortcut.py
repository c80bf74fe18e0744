"""Take a member's well-formed bid straight to its route.

FastAPI's routing and dependencies cost more than all else that a bid needs. This makes the same checks in
the same order, and hands FastAPI any body that it cannot read, so that each fault is worded in one place.
"""

import re

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic_core import from_json
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from wattfair_schemas.api import Bid
from wattfair_services.console.pages import HEADERS_FOR_DATA
from wattfair_services.gateway.refusals import REFUSED, refuse
from wattfair_services.gateway.requests import admit, visit_and_id
from wattfair_services.gateway.routes.bids import put_bid

_OWN_BID = re.compile("/v1/markets/([^/]+)/rounds/([^/]+)/bid")


async def _own_bid(request: Request, market_id: str, round_id: str) -> Response | None:
    try:
        bid = Bid.model_validate(from_json(await request.body()))
    except ValueError:
        return None
    return await put_bid(round_id, bid, *await visit_and_id(request, market_id))


def with_bid_shortcut(app: FastAPI) -> ASGIApp:
    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "PUT" or not (found := _OWN_BID.fullmatch(scope["path"])):
            await app(scope, receive, send)
            return
        scope["app"] = app
        try:
            request = await admit(scope, receive)
            is_json = request.headers.get("content-type", "").partition(";")[0] == "application/json"
            response = await _own_bid(request, *found.groups()) if is_json else None
        except REFUSED as error:
            response = await refuse(Request(scope), error)
        except Exception:
            # As Starlette answers a fault of ours. The server logs it.
            await PlainTextResponse("Internal Server Error", 500)(scope, receive, send)
            raise
        if response is None:
            await app(scope, _receiving_again(await request.body(), receive), send)
        else:
            response.raw_headers += HEADERS_FOR_DATA
            await response(scope, receive, send)

    return serve


def _receiving_again(body: bytes, receive: Receive) -> Receive:
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def receive_again() -> Message:
        return unread.pop() if unread else await receive()

    return receive_again
