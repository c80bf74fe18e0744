"""Records that Faust passes over are read again from the log."""

from wattfair_schemas.topics import READINGS
from wattfair_services.bus.interface import Outgoing, Record
from wattfair_services.metering.skipped import SkippedRecords
from wattfair_services.process.outages import outlast
from wattfair_services.runtime.context import open_context


async def test_none_is_missing_before_between_or_after_those_that_faust_hands_over(cluster_settings):
    async with open_context(cluster_settings) as context:
        log = [Record(0, position, b"%d" % position) for position in range(8)]
        await context.bus.publish([Outgoing(READINGS, 0, "street", each.value) for each in log])
        skipped = SkippedRecords(context.bus, "metering")
        # A new broker has no coordinator for groups at first.
        assert await outlast("filling in", lambda: skipped.filled_in([log[1]])) == log[:2]
        assert await skipped.filled_in([log[2], log[4]]) == log[2:5]
        assert await skipped.filled_in([log[6]]) == log[5:7]
        assert await skipped.filled_in(log[3:5]) == log[3:5]
        assert await skipped.filled_in([log[7]]) == log[5:]
