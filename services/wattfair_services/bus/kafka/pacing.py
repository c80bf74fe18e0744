"""Slow aiokafka's metadata requests.

While a partition has no leader it asks again without a pause, which loads brokers that are trying to recover.
It has no setting for this, and Faust makes its own clients, so the class itself is changed.
"""

import asyncio
import time
from collections import deque
from functools import cache
from typing import Any

from aiokafka.client import AIOKafkaClient

BURST, BURST_SECONDS = 8, 1


@cache
def pace_metadata_requests() -> None:
    unpaced = AIOKafkaClient._metadata_update

    async def paced(client: Any, *arguments: Any) -> Any:
        times = vars(client).setdefault("recent_metadata_requests", deque(maxlen=BURST))
        if len(times) == BURST:
            await asyncio.sleep(times[0] + BURST_SECONDS - time.monotonic())
        times.append(time.monotonic())
        return await unpaced(client, *arguments)

    AIOKafkaClient._metadata_update = paced
