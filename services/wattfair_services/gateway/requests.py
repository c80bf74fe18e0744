"""What is settled about a request before a route sees it: caller, size, market, round and period."""

import hashlib
import re
import secrets
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from math import floor, inf
from typing import Annotated, Any
from urllib.parse import unquote
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Depends, Header, HTTPException, Path, Query, Request, Response, Security
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from pydantic_core import from_json
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope

from wattfair.market.schedule import seconds
from wattfair_schemas.base import FIRST_YEAR, LAST_YEAR, MARKET_PATTERN, PARTICIPANT_PATTERN, Moment
from wattfair_schemas.limits import MAX_BODY_BYTES
from wattfair_services.gateway.access import Authenticator, Caller
from wattfair_services.gateway.calls import CallBoard
from wattfair_services.gateway.documents import Documents
from wattfair_services.gateway.events import EventHub
from wattfair_services.gateway.publisher import Publisher
from wattfair_services.gateway.receipts import BidSubmitter
from wattfair_services.gateway.refusals import invalid, may_answer
from wattfair_services.runtime.context import Context
from wattfair_services.store.changes import Author
from wattfair_services.store.registry import USUAL_AGE_SECONDS, Market, Member, joining_times
from wattfair_services.store.rounds import ALL_TIME, Round, RoundKey, find_rounds

LONGEST_AUTHOR = 64
MAX_ANONYMOUS_BODY_BYTES = 2048
FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


@dataclass(frozen=True)
class Gateway:
    context: Context
    authenticator: Authenticator
    publisher: Publisher
    bid_submitter: BidSubmitter
    documents: Documents
    calls: CallBoard
    events: EventHub


class _ReadRequest(Request):
    """A request whose body has been read within the limits."""

    raw_body = b""
    parsed_body: Any = None

    async def read(self, limit: int) -> None:
        too_large = HTTPException(413, f"the body is over the limit of {limit} bytes")
        if int(self.headers.get("content-length", 0)) > limit:
            raise too_large
        received = bytearray()
        try:
            async for chunk in self.stream():
                received += chunk
                if len(received) > limit:
                    raise too_large
        except ClientDisconnect:
            raise HTTPException(400, "the body ended early") from None
        self.raw_body = bytes(received)

    def parse(self) -> None:
        self.raw_body = self.raw_body.removeprefix(b"\xef\xbb\xbf")
        try:
            self.parsed_body = from_json(self.raw_body)
        except ValueError as error:
            raise invalid("body", f"this is not JSON in UTF-8: {error}") from None
        if "json" not in self.headers.get("content-type", ""):
            raise HTTPException(415, "send the header Content-Type: application/json")

    async def body(self) -> bytes:
        return self.raw_body

    async def json(self) -> Any:
        return self.parsed_body


def client_address(request: Request) -> str:
    client = request.scope.get("client")
    return client[0] if client else ""


async def _identify(request: Request) -> None:
    state = request.scope.setdefault("state", {})
    # A request that the shortcut hands on must not count twice against the rate.
    if "caller" not in state:
        state["caller"] = await request.app.state.gateway.authenticator.identify(
            request.headers.get("authorization", ""), client_address(request)
        )


async def admit(scope: Scope, receive: Receive) -> Request:
    """For the shortcut: a request with its caller known and its body read, but not parsed."""
    request = _ReadRequest(scope, receive)
    await _identify(request)
    await request.read(MAX_BODY_BYTES)
    return request


class _GuardedRoute(APIRoute):
    """Checks the token and the rate before it reads a byte of the body."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(original: Request) -> Response:
            request = _ReadRequest(original.scope, original.receive)
            await _identify(request)
            if self.body_field:
                await request.read(MAX_BODY_BYTES)
                request.parse()
            elif self.openapi_extra == FILE_BODY:
                # The route itself receives the file, which may be too large for memory.
                await _operator_gateway(request)
            return await handle(request)

        return guarded


def guarded_router(tag: str, prefix: str = "/v1/markets") -> APIRouter:
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=_GuardedRoute,
        # Each route checks its token before it reads the body. This only documents that.
        dependencies=[Security(HTTPBearer(auto_error=False))],
        responses=may_answer(401, 403, 404, 413, 415, 422, 429, 503),
    )


class _OpenRoute(APIRoute):
    """Anyone may call it, so it checks the rate of the caller's address and takes only a small body."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def limited(original: Request) -> Response:
            request = _ReadRequest(original.scope, original.receive)
            request.app.state.gateway.authenticator.admit_anonymous(client_address(request))
            if self.body_field:
                await request.read(MAX_ANONYMOUS_BODY_BYTES)
                request.parse()
            return await handle(request)

        return limited


def open_router(tag: str) -> APIRouter:
    return APIRouter(
        prefix="/v1", tags=[tag], route_class=_OpenRoute, responses=may_answer(413, 415, 422, 429, 503)
    )


@dataclass(frozen=True)
class Visit:
    """A caller who may see the market in the path."""

    gateway: Gateway
    market: Market
    member: str | None
    """None for the operator."""
    changed_by: str = ""
    """The person that the caller says it is."""

    async def author(self) -> Author:
        name = "".join(filter(str.isprintable, unquote(self.changed_by))).strip()[:LONGEST_AUTHOR]
        return Author(f"operator ({name})" if name else "operator", floor(await self.context.clock.now()))

    @property
    def context(self) -> Context:
        return self.gateway.context

    def as_member(self) -> str:
        if self.member is None:
            raise HTTPException(403, "this needs a member's token")
        return self.member

    async def participant(self, name: str) -> Member:
        """One whom the caller may see."""
        if self.member not in (None, name):
            raise HTTPException(403, "a member sees only its own statement")
        is_a_name = re.fullmatch(PARTICIPANT_PATTERN, name)
        if not is_a_name or not await self.context.database.read(joining_times, self.market.id, [name]):
            raise HTTPException(404, "no such participant")
        return Member(self.market.id, name)

    def midnight(self, day: date) -> int:
        return seconds(datetime.combine(day, time(), ZoneInfo(self.market.rules.timezone)))

    def round_key(self, name: str) -> RoundKey:
        try:
            start = datetime.fromisoformat(name)
            is_a_time = start.tzinfo and not start.microsecond and start.year < LAST_YEAR
            if is_a_time and self.market.schedule.has_slot(seconds(start)):
                return RoundKey(self.market.id, seconds(start))
        except (ValueError, OverflowError):
            pass
        raise HTTPException(
            404, "no such round; a round's id is its slot's start, as the list of rounds gives it"
        )

    async def opened_round(self, name: str) -> Round:
        key = self.round_key(name)
        found = await self.context.database.read(find_rounds, [key])
        if key not in found:
            raise HTTPException(404, f"round {key.round} has not opened")
        return found[key]


async def _any_gateway(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


async def _operator_gateway(request: Request) -> Gateway:
    if request.state.caller.member:
        raise HTTPException(403, "this needs the operator's token")
    gateway: Gateway = request.app.state.gateway
    return gateway


async def _visit(request: Request, market_id: Annotated[str, Path()]) -> Visit:
    return await _visit_to(request, market_id, USUAL_AGE_SECONDS)


async def _visit_to(request: Request, market_id: str, max_age: float) -> Visit:
    gateway: Gateway = request.app.state.gateway
    caller: Caller = request.state.caller
    # Before the look-up, so that a member cannot learn which other markets exist.
    if caller.member and caller.member.market != market_id:
        raise HTTPException(403, "this token is for another market")
    market = (
        await gateway.context.registry.market(market_id, max_age)
        if re.fullmatch(MARKET_PATTERN, market_id)
        else None
    )
    if market is None:
        raise HTTPException(404, "no such market")
    return Visit(gateway, market, caller.member and caller.member.id, request.headers.get("changed-by", ""))


async def _operator_visit(request: Request, market_id: Annotated[str, Path()]) -> Visit:
    await _operator_gateway(request)
    return await _visit(request, market_id)


_DAYS: dict[str, Any] = {"ge": date(FIRST_YEAR, 1, 1), "le": date(LAST_YEAR, 1, 1)}


async def _period(
    visit: Annotated[Visit, Depends(_visit)],
    start: Annotated[Moment | None, Query(description="Only slots that start at or after this.")] = None,
    end: Annotated[Moment | None, Query(description="Only slots that start before this.")] = None,
    first_day: Annotated[
        date | None, Query(description="Only from this day in the market's time zone.", **_DAYS)
    ] = None,
    last_day: Annotated[date | None, Query(description="Only up to and including this day.", **_DAYS)] = None,
) -> range:
    starts = [seconds(start) if start else 0, visit.midnight(first_day) if first_day else ALL_TIME.start]
    ends = [
        seconds(end) if end else ALL_TIME.stop,
        visit.midnight(last_day + timedelta(1)) if last_day else ALL_TIME.stop,
    ]
    return range(max(starts), min(ends))


async def _request_id(
    request: Request,
    idempotency_key: Annotated[
        str | None,
        Header(description="The same key with the same body counts once, however often it is sent."),
    ] = None,
) -> str:
    if idempotency_key is None:
        return secrets.token_hex(16)
    member = request.state.caller.member
    sender = f"{member.id if member else ''}\n{request.url.path}\n{idempotency_key}\n"
    return hashlib.sha256(sender.encode() + await request.body()).hexdigest()[:32]


async def visit_and_id(request: Request, market_id: str) -> tuple[Visit, str]:
    """For the shortcut: what a route gets as its `AnyVisit` and as its `RequestId`."""
    # A bid needs only the market's slots, which never change.
    visit = await _visit_to(request, market_id, inf)
    return visit, await _request_id(request, request.headers.get("idempotency-key"))


Anonymous = Annotated[Gateway, Depends(_any_gateway)]
AsOperator = Annotated[Gateway, Depends(_operator_gateway)]
AnyVisit = Annotated[Visit, Depends(_visit)]
OperatorVisit = Annotated[Visit, Depends(_operator_visit)]
Period = Annotated[range, Depends(_period)]
RequestId = Annotated[str, Depends(_request_id)]
