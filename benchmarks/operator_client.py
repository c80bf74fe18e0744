"""The operator's HTTP calls, as plain JSON, so that no release's models stand between."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from typing import Any

import httpx

from benchmarks.processes import PATIENCE_SECONDS

TOKEN = "operator"
TARIFF = {"retail": 0.30, "feed_in": 0.08}
MEMBERS_PER_FILE = 10_000


def stamp(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _successful(answer: httpx.Response) -> httpx.Response:
    if not answer.is_success:
        raise RuntimeError(f"{answer.request.url.path} answered {answer.status_code}: {answer.text[:1000]}")
    return answer


def _body(answer: httpx.Response) -> Any:
    return _successful(answer).json()


class Operator:
    def __init__(self, client: httpx.AsyncClient) -> None:
        self._client = client

    async def get(self, path: str, **query: str | int) -> Any:
        return _body(await self._client.get(f"/v1/markets{path}", params=query))

    async def post(self, path: str, **request: Any) -> Any:
        return _body(await self._client.post(f"/v1/markets{path}", **request))

    async def put(self, path: str, **request: Any) -> Any:
        return _body(await self._client.put(f"/v1/markets{path}", **request))

    async def download(self, path: str) -> bytes:
        return _successful(await self._client.get(f"/v1/markets{path}")).content

    async def add_market(self, market: str, **rules: object) -> None:
        await self.post("", json={"id": market, "gate_closure_seconds": 0, "tariff": TARIFF, **rules})

    async def add_members(self, market: str, names: Sequence[str], **query: str) -> dict[str, str]:
        """Return their tokens."""
        tokens = {}
        for first in range(0, len(names), MEMBERS_PER_FILE):
            file = "\n".join(["participant", *names[first : first + MEMBERS_PER_FILE], ""])
            added = await self.post(f"/{market}/member-files", content=file, params=query)
            tokens |= {each["id"]: each["token"] for each in added["participants"]}
        return tokens

    async def is_caught_up(self) -> bool:
        answer = await self._client.get("/v1/status")
        # A busy bus may not answer the gateway in time.
        if answer.status_code == httpx.codes.SERVICE_UNAVAILABLE:
            return False
        status = _body(answer)
        if status["dead_letters"]:
            raise RuntimeError(f"records were refused: {status['latest_dead_letters'][:3]}")
        return not any(status["lag"].values())


@asynccontextmanager
async def operator_at(url: str) -> AsyncIterator[Operator]:
    async with httpx.AsyncClient(
        base_url=url,
        headers={"Authorization": f"Bearer {TOKEN}"},
        timeout=PATIENCE_SECONDS,
        # Well before the server closes an idle connection, which could otherwise cross a request.
        limits=httpx.Limits(keepalive_expiry=1),
        trust_env=False,
    ) as client:
        yield Operator(client)
