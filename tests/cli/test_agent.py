import asyncio
import json

import pytest

from tests.support.commands import wattfair
from tests.support.platform import HOUR, NOON

pytestmark = pytest.mark.server


async def test_households_own_processes_negotiate_and_keep_their_charge(embedded, tmp_path):
    # Energy from the grid pays in each negotiation's second hour, so Ben's battery ends it full.
    daily = [{"start": f"{hour}:00", "price": price} for hour, price in ((12, 0.3), (13, -0.1), (14, 0.3))]
    tariff = {"retail": {"daily": daily}, "feed_in": -0.2}
    market = await embedded.market(
        mechanism="cadmm", tariff=tariff, negotiation={"slots": 2, "answer_seconds": 60}
    )

    async def agent(name, *flags, token=None, status=0):
        # Yesterday's readings, which stand in for a forecast.
        rows = "".join(f"2026-05-31T{hour}:00Z,{2 if name == 'ana' else 0}\n" for hour in range(12, 16))
        (tmp_path / f"{name}.csv").write_text("start,import kWh\n" + rows)
        where = (
            "--url",
            str(embedded.http.base_url),
            "--market",
            "street",
            "--participant",
            name,
            "--days",
            1,
        )
        state = ("--state", tmp_path / f"{name}.json")
        return await asyncio.to_thread(
            wattfair,
            "agent",
            tmp_path / f"{name}.csv",
            *where,
            *state,
            *flags,
            status=status,
            WATTFAIR_TOKEN=token or market.tokens[name],
        )

    async def one_day(start):
        await embedded.set_time(start)
        done = await asyncio.gather(agent("ana"), agent("ben", "--battery", "3,3,1"))
        return [json.loads(each.stdout) for each in done]

    _, ben = await one_day(NOON)
    assert ben["stored_kwh"] == pytest.approx(3, abs=1e-3)
    ana, ben = await one_day(NOON + 2 * HOUR)
    assert (ana["first_round"], ana["negotiation"]["converged"]) == ("2026-06-01T14:00:00Z", True)
    assert [sum(ana["bought_kwh"]), sum(ben["bought_kwh"]), sum(ben["battery_kwh"])] == pytest.approx(
        [3, -3, -3], abs=0.01
    )
    assert "403" in (await agent("ana", token=market.tokens["ben"], status=2)).stderr
