"""Run a Faust app on one of the bus's topics, and start it afresh after an outage.

Readings are kept in the database, not in Faust tables, so that a bill can be traced to its readings after
Kafka has dropped them. Only what is remembered of samples is in a table, which `faust_samples` adds.
"""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import faust
from faust.auth import SASLCredentials, SSLCredentials
from mode.threads import WorkerThread

from wattfair_services.bus.kafka.client import METADATA_MILLISECONDS
from wattfair_services.bus.kafka.security import tls_context
from wattfair_services.metering.inbox import Inbox
from wattfair_services.metering.standstill import Standstill
from wattfair_services.process.outages import OutageError, outlast, stop_if_cancelled
from wattfair_services.process.settings import Settings
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import Handler, deliver

REQUEST_SECONDS = 90
STOP_SECONDS = 5
HANG_UP_SECONDS = 0.1

Prepare = Callable[[Context, faust.App, Inbox], Coroutine[None, None, None]]
"""Adds what else it needs to an app that has not started, and gives the work of emptying the inbox."""


class _ConsumerThread(WorkerThread):
    """One that will not stop is left behind. It must not hold up the exit, nor fail on a closed loop."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.daemon = True

    def run(self) -> None:
        try:
            super().run()
        except asyncio.CancelledError:
            # aiokafka's stop() raises this while it is retrying a fetch.
            with suppress(RuntimeError):
                self.service.set_shutdown()
        except RuntimeError:
            if not self.service.parent_loop.is_closed():
                raise


async def host(context: Context, group: str, max_records: int, prepare: Prepare) -> None:
    # Faust makes a folder for tables even when they are in memory, by default in the working folder.
    with TemporaryDirectory(prefix="wattfair-faust-") as folder:
        run = partial(_run_app, context, group, max_records, prepare, folder, Standstill(context))
        await outlast(f"{group}: the Faust app", run, endless=True)


def _credentials(settings: Settings) -> SASLCredentials | SSLCredentials | None:
    context = tls_context(settings)
    if not settings.kafka_password:
        return SSLCredentials(context) if context else None
    return SASLCredentials(
        username=settings.kafka_username,
        password=settings.kafka_password.get_secret_value(),
        mechanism=settings.kafka_sasl,
        ssl_context=context,
    )


def _create_app(context: Context, inbox: Inbox, folder: str) -> faust.App:
    settings = context.settings
    app = faust.App(
        f"{settings.namespace}.{inbox.group}",
        broker=[f"kafka://{address}" for address in str(settings.kafka).split(",")],
        broker_credentials=_credentials(settings),
        # Faust would skip a payload that it cannot decode, so it gets bytes and we validate them.
        key_serializer="raw",
        value_serializer="raw",
        datadir=folder,
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_buffer_maxsize=inbox.max_records,
        stream_recovery_delay=0,
        table_standby_replicas=0,
        consumer_metadata_max_age_ms=METADATA_MILLISECONDS,
        broker_commit_interval=1,
        # Faust refuses a session timeout that is longer than its request timeout.
        broker_request_timeout=max(REQUEST_SECONDS, settings.session_seconds),
        broker_session_timeout=settings.session_seconds,
        broker_heartbeat_interval=settings.session_seconds / 10,
        loop=asyncio.get_running_loop(),
    )
    app.agent(app.topic(inbox.topic.address(settings.namespace)), name=inbox.group)(inbox.collect)
    return app


async def _run_app(
    context: Context, group: str, max_records: int, prepare: Prepare, folder: str, standstill: Standstill
) -> None:
    inbox = Inbox(context, group, max_records)
    app = _create_app(context, inbox, folder)
    consumer: Any = app.consumer
    consumer._thread.Worker = _ConsumerThread
    working = asyncio.create_task(prepare(context, app, inbox))
    watching = asyncio.create_task(standstill.crash_if_stuck(app, inbox))
    try:
        await app.start()
        stop_if_cancelled()
        while not (app.should_stop or working.done()):
            await asyncio.wait([working], timeout=0.5)
        raise OutageError(f"it stopped: {working.exception() if working.done() else app.crash_reason!r}")
    finally:
        watching.cancel()
        # Events in hand are finished first, because Faust waits for their acknowledgement.
        await _stop(app)
        working.cancel()
        await asyncio.wait([working, watching], timeout=STOP_SECONDS)


async def _stop(app: faust.App) -> None:
    """Faust's consumer has a thread that does not stop while a request goes unanswered."""
    consumer: Any = app.consumer
    service = consumer._thread
    stopping = asyncio.create_task(app.stop())
    await asyncio.wait([stopping], timeout=STOP_SECONDS)
    for _ in range(round(2 * STOP_SECONDS / HANG_UP_SECONDS)):
        if not (service._thread and service._thread.is_alive()):
            break
        # Closing its connections fails those requests at once. It may open new ones, so this is repeated.
        if service._consumer is not None:
            with suppress(RuntimeError):
                service.thread_loop.call_soon_threadsafe(_hang_up, service._consumer._client)
        await asyncio.sleep(HANG_UP_SECONDS)
    stopping.cancel()
    await asyncio.wait([stopping], timeout=STOP_SECONDS)


def _hang_up(client: Any) -> None:
    # The short timeout is for connections that are still being made.
    client._request_timeout_ms = 1000 * HANG_UP_SECONDS
    for connection in list(client._conns.values()):
        connection.close()


def batch_by_batch(handle: Handler) -> Prepare:
    """For an app without a table: each batch is acknowledged once it is handled."""

    async def work(context: Context, inbox: Inbox) -> None:
        while True:
            await deliver(context.post, inbox.topic, await inbox.take(), handle)
            inbox.acknowledge()
            stop_if_cancelled()

    return lambda context, _, inbox: work(context, inbox)
