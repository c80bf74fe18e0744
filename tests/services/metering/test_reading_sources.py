"""The operator's readings stand over a member's."""

import pytest

from tests.support.platform import HOUR, NOON, eventually, reading
from wattfair_schemas import ReadingsSubmitted
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import DEAD_LETTERS, READINGS
from wattfair_services.tools.audit.run import audit


def register(time, kwh):
    return {"timestamp": round_id(time), "participant": "ana", "import_register_kwh": kwh}


INTERVALS = [reading("ana", NOON, 5), reading("ana", NOON + HOUR, 5)]
REGISTERS = [register(NOON, 100), register(NOON + 2 * HOUR, 110)]
OPERATORS_AND_MEMBERS = {
    "interval": (INTERVALS, [reading("ana", NOON, -50)]),
    "interval over registers": (REGISTERS, [reading("ana", NOON, -50)]),
    "register between registers": (REGISTERS, [register(NOON + HOUR, 0)]),
    "register at the same time": (REGISTERS, [register(NOON + 2 * HOUR, 100)]),
    "row that would shorten a row": (INTERVALS, [reading("ana", NOON + 60, -50)]),
}


@pytest.mark.parametrize("member_first", [False, True], ids=["operator first", "member first"])
async def test_the_operators_reading_stands_whichever_came_first(embedded, member_first):
    markets = [await embedded.market(["ana"], id=f"m{n}") for n in range(len(OPERATORS_AND_MEMBERS))]
    await embedded.set_time(NOON + 2 * HOUR)
    for market, (operators, members) in zip(markets, OPERATORS_AND_MEMBERS.values(), strict=True):
        turns = [(operators, {}), (members, {"token": market.tokens["ana"]})]
        for readings, sender in reversed(turns) if member_first else turns:
            await embedded.call("POST", f"{market.path}/readings", {"readings": readings}, **sender)
        # The member's own reading counts where the operator has none, and shows that the rest is through.
        last = {"readings": [reading("ana", NOON + 2 * HOUR, 0)]}
        await embedded.call("POST", f"{market.path}/readings", last, market.tokens["ana"])
    for market, kind in zip(markets, OPERATORS_AND_MEMBERS, strict=True):
        await market.reaches(NOON + 2 * HOUR, "settled")
        await market.reaches(NOON + HOUR, "settled")
        statement = await market.statement("ana")
        assert (statement["total"], statement["provisional"]) == (3.00, False), kind
    assert (await audit(embedded.context.settings)).ok


async def test_a_members_reading_on_the_bus_is_refused_where_members_send_none(embedded):
    await embedded.market(member_readings=False)
    own = ReadingsSubmitted(market="street", submission_id="x", readings=INTERVALS, source="member")
    async with embedded.watch(DEAD_LETTERS) as letters:
        await embedded.context.post.send(READINGS, [own])
        [letter] = await eventually(letters)
    assert "only the operator sends readings" in letter.reason
