"""One meter file through `compare`, and then through `wattfair up` in a new data folder."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.baseline import THIS_RELEASE
from benchmarks.meter_file import SLOT, START, TARIFF_FLAGS, MeterFile, count_unequal, in_micros
from benchmarks.operator_client import TOKEN, Operator, operator_at, stamp
from benchmarks.processes import WATTFAIR, Server, serving, timed_command, until

MARKET, BLOCK_BYTES, POLL_SECONDS = "m", 2**20, 0.05


class Billed(NamedTuple):
    """Times are in seconds, and the folder's sizes in bytes a meter and slot."""

    compare: float
    upload_to_bills: float
    create_market: float
    add_members: float
    second_upload: float
    statement: float
    ledger: float
    folder: float
    folder_at_end: float
    peak_megabytes: float
    unequal_bills: float


class PastMarket:
    def __init__(self, server: Server, operator: Operator, file: MeterFile) -> None:
        self._server, self._operator, self._file = server, operator, file
        self.bills: dict[str, int] = {}

    async def create(self) -> None:
        period = {"starts_at": stamp(START), "ends_at": stamp(START + self._file.slots * SLOT)}
        await self._operator.add_market(MARKET, mechanism="sdr", slot_seconds=SLOT, **period)

    async def add_members(self) -> None:
        await self._operator.add_members(MARKET, self._file.members, joined_at=stamp(START))

    async def bill(self) -> None:
        await self._upload()
        await until(self._is_billed, [self._server], POLL_SECONDS)

    async def bill_again(self) -> None:
        """The rounds are settled already, so only the services' lag tells when the file is through."""
        await self._upload()
        await self.drained()
        await self.bills_are_final()

    async def drained(self) -> None:
        await until(self._operator.is_caught_up, [self._server], POLL_SECONDS)

    async def bills_are_final(self) -> bool:
        ledger = await self._operator.get(f"/{MARKET}/ledger")
        assert ledger["sum_micros"] == 0
        self.bills = ledger["members_micros"]
        # A round may have settled before it had readings, or even members.
        return len(self.bills) == len(self._file.members) and not ledger["provisional_slots"]

    async def read_statement(self) -> None:
        name = self._file.members[0]
        statement = await self._operator.get(f"/{MARKET}/participants/{name}/statement")
        assert statement["total_micros"] == self.bills[name]

    async def _is_billed(self) -> bool:
        rounds = (await self._operator.get(f"/{MARKET}"))["rounds"]
        return rounds.get("settled") == self._file.slots and await self.bills_are_final()

    async def _upload(self) -> None:
        headers = {"Content-Length": str(self._file.path.stat().st_size), "Content-Type": "text/csv"}
        await self._operator.post(f"/{MARKET}/meter-files", content=_blocks(self._file.path), headers=headers)


async def _blocks(path: Path) -> AsyncIterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(BLOCK_BYTES):
            yield block


async def _seconds(work: Awaitable[object]) -> float:
    began = time.perf_counter()
    await work
    return time.perf_counter() - began


def _folder_bytes(folder: Path) -> int:
    total = 0
    for path in folder.rglob("*"):
        # The running server may remove a file.
        with suppress(FileNotFoundError):
            total += path.stat().st_size if path.is_file() else 0
    return total


async def bill(file: MeterFile) -> Billed:
    command = ("compare", file.path, "--mechanisms", "sdr", *TARIFF_FLAGS)
    compare, printed = await asyncio.to_thread(timed_command, THIS_RELEASE, *command)
    expected, readings = in_micros(printed["mechanisms"]["sdr"]["bills"]), len(file.members) * file.slots
    with TemporaryDirectory() as name:
        folder = Path(name)
        async with (
            serving(THIS_RELEASE, [(*WATTFAIR, "up")], {"data": folder, "operator_token": TOKEN}) as [server],
            operator_at(server.url) as operator,
        ):
            market = PastMarket(server, operator, file)
            figures = {
                "create_market": await _seconds(market.create()),
                "add_members": await _seconds(market.add_members()),
                "upload_to_bills": await _seconds(market.bill()),
            }
            # As they stood when the timing stopped, so that stopping too early cannot pass.
            unequal = count_unequal(expected, market.bills)
            await market.drained()
            figures |= {
                "folder": _folder_bytes(folder) / readings,
                "statement": await _seconds(market.read_statement()),
                "ledger": await _seconds(market.bills_are_final()),
                "second_upload": await _seconds(market.bill_again()),
                "peak_megabytes": server.peak_bytes / 1e6,
                "unequal_bills": max(unequal, count_unequal(expected, market.bills)),
            }
        return Billed(compare=compare, folder_at_end=_folder_bytes(folder) / readings, **figures)
