"""The metering service: a Faust app on Kafka, and the common loop on the embedded bus."""

from functools import partial

from wattfair_schemas.topics import READINGS
from wattfair_services.metering.handler import meter
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import consume
from wattfair_services.store.unfinished import SUBMISSIONS_PER_BATCH


async def run(context: Context) -> None:
    handle = partial(meter, context)
    if context.settings.kafka:
        # Faust is slow to import, and one machine does without it.
        from wattfair_services.metering.faust_host import host

        await host(context, handle, SUBMISSIONS_PER_BATCH)
    else:
        await consume(context, READINGS, "metering", handle, SUBMISSIONS_PER_BATCH, mix_partitions=True)
