"""Servers that answer, but that the services cannot work with."""

import asyncio

import pytest
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from pydantic import SecretStr
from redis import Redis
from sqlalchemy import text

from tests.support import local_servers
from tests.support.commands import wattfair
from tests.support.kafka_admin import admin_of
from tests.support.platform import NOON, Market, buy, eventually, open_platform, reading, sell
from wattfair.market.errors import InputError
from wattfair_schemas.topics import ORDERS, READINGS, TOPICS
from wattfair_services.bus.interface import Outgoing
from wattfair_services.process.outages import outlast
from wattfair_services.runtime.context import open_context
from wattfair_services.runtime.launch import running
from wattfair_services.store.database import lock
from wattfair_services.tools.backup.backup import back_up
from wattfair_services.tools.backup.restore import restore


def changed(settings, **changes):
    return settings.model_copy(update=changes)


async def start(settings):
    async with open_context(settings):
        pass


async def readiness(platform, status):
    answer = await eventually(lambda: platform.http.get("/healthz"), lambda got: got.status_code == status)
    return answer.json().get("detail")


async def test_a_kafka_that_lost_its_data_is_refused_and_the_advice_works(
    cluster_settings, own_kafka, tmp_path
):
    async with open_platform(cluster_settings) as platform:
        market = await platform.market()
        await market.read(reading("ana", NOON, 2), reading("ben", NOON, -2))
        await eventually(lambda: platform.call("GET", "/v1/status"), lambda got: not got["lag"]["metering"])
    # Every local broker has the same cluster id, as every container of one image has.
    emptied = changed(cluster_settings, kafka=own_kafka.address)
    with pytest.raises(InputError, match=r"topic \w+ is not on this bus.*--without-bus"):
        await start(emptied)
    async with admin_of(emptied) as admin:
        assert await admin.list_topics() == []
        await admin.create_topics([NewTopic(topic.address(emptied.namespace), 2, 1) for topic in TOPICS])
    with pytest.raises(InputError, match="is not the one of that name"):
        await start(emptied)

    await back_up(emptied, tmp_path / "backup", with_bus=False)
    await restore(anew := changed(emptied, namespace=f"{emptied.namespace}_2"), tmp_path / "backup")
    async with open_platform(anew, NOON) as platform:
        market = Market(platform, "street")
        await market.reaches(NOON, "settled")
        assert (await market.ledger())["members_micros"] == {"ana": 600_000, "ben": -200_000}


async def test_a_store_from_before_topic_ids_is_taken_only_with_its_own_log(cluster_settings):
    async def forget_ids(context):
        statement = text("DELETE FROM facts WHERE name LIKE 'bus/%'")
        await context.database.write(lambda connection: connection.execute(statement))

    async with open_platform(cluster_settings) as platform:
        await platform.market()
        await forget_ids(platform.context)
    async with open_context(cluster_settings) as context:
        await forget_ids(context)
        await context.bus.drop()
        await eventually(context.bus.topic_ids, lambda found: not found)
        await context.bus.start()
    with pytest.raises(InputError, match="topic orders ends before a round"):
        await start(cluster_settings)


async def test_running_services_are_not_ready_without_a_topic_and_end_on_its_replacement(cluster_settings):
    async def lose_and_replace(platform):
        async with admin_of(cluster_settings) as admin:
            await admin.delete_topics([READINGS.address(cluster_settings.namespace)])
        assert "TopicGoneError" in await readiness(platform, 503)
        await platform.stop()
        await platform.context.bus.start()
        async with running(platform.context, ["clock"]):
            await asyncio.sleep(60)

    async with open_platform(cluster_settings) as platform:
        with pytest.raises(InputError, match="topic readings is not the one of that name"):
            await lose_and_replace(platform)


def test_a_redis_in_cluster_mode_is_refused_at_the_start(cluster_settings, start_server):
    mode = ("--cluster-enabled", "yes", "--cluster-port", local_servers.free_port())
    server = start_server("redis", local_servers.redis(*mode))
    with Redis.from_url(server.address) as redis:
        redis.execute_command("CLUSTER ADDSLOTSRANGE 0 16383")
    environment = changed(cluster_settings, redis=SecretStr(server.address)).as_environment()
    assert "runs in cluster mode" in wattfair("serve", "ingestor", status=2, **environment).stderr


def test_a_session_that_kafka_refuses_is_refused_at_the_start(cluster_settings, start_server):
    server = start_server("kafka", local_servers.kafka(**{"group.min.session.timeout.ms": 6000}))
    environment = changed(cluster_settings, kafka=server.address, session_seconds=3).as_environment()
    for service in ("ingestor", "metering"):
        done = wattfair("serve", service, status=2, **environment)
        assert "Kafka refuses a SESSION_SECONDS of 3" in done.stderr
        assert "is running" not in done.stdout


async def test_a_permanent_error_fails_readiness_by_name_until_it_is_mended(cluster_settings, start_server):
    server = start_server("redis", local_servers.redis())
    async with open_platform(changed(cluster_settings, redis=SecretStr(server.address))) as platform:
        market, redis = await platform.market(), platform.context.redis
        await redis.execute_command("ACL SETUSER default -@scripting")
        await market.bid("ana", NOON, buy(2), status=202)
        assert await readiness(platform, 503) == "handling orders keeps failing with NoPermissionError"
        await redis.execute_command("ACL SETUSER default +@scripting")
        await readiness(platform, 200)
        await market.bid("ben", NOON, sell(2))


async def test_work_that_stands_still_without_an_error_fails_readiness(cluster_settings):
    loop, release = asyncio.get_running_loop(), asyncio.Event()

    def hold_lock(connection, held):
        lock(connection, "metering/street")
        loop.call_soon_threadsafe(held.set)
        asyncio.run_coroutine_threadsafe(release.wait(), loop).result(50)

    async with open_platform(changed(cluster_settings, stuck_seconds=2)) as platform:
        market, held = await platform.market(), asyncio.Event()
        holding = asyncio.create_task(platform.context.database.write(hold_lock, held))
        await held.wait()
        try:
            await market.read(reading("ana", NOON, 2))
            await eventually(
                lambda: readiness(platform, 503), lambda detail: "metering is stuck at readings/" in detail
            )
        finally:
            release.set()
            await holding
        await readiness(platform, 200)


async def layout(settings):
    """The numbers of replicas, and how many must be in sync."""
    address = ORDERS.address(settings.namespace)
    async with admin_of(settings) as admin:
        [topic] = await admin.describe_topics([address])
        wanted = ConfigResource(ConfigResourceType.TOPIC, address, {"min.insync.replicas": None})
        [answer] = await admin.describe_configs([wanted])
    return {len(each["replicas"]) for each in topic["partitions"]}, int(answer.resources[0][-1][0][1])


async def test_replicas_let_a_broker_fail_and_do_not_depend_on_who_is_up(cluster_settings, start_server):
    brokers = start_server("kafka", local_servers.kafka_cluster(3))
    default = changed(cluster_settings, kafka=brokers[0].address, partitions=3)
    two = changed(default, namespace=f"{default.namespace}_2", replicas=2)

    async def brokers_up():
        async with admin_of(default) as admin:
            return len((await admin.describe_cluster())["brokers"])

    await eventually(brokers_up, lambda count: count == 3)
    with pytest.raises(InputError, match="too few brokers for 4 replicas"):
        await start(changed(default, replicas=4))
    async with open_context(two) as context:
        brokers[2].stop()
        await eventually(lambda: outlast("asking", brokers_up), lambda count: count == 2)
        await context.bus.publish([Outgoing(ORDERS, partition, "key", b"") for partition in range(3)])
    await start(default)
    assert (await layout(two), await layout(default)) == (({2}, 1), ({3}, 2))
