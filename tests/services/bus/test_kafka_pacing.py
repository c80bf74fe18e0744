"""A client that finds no leader must not flood the brokers."""

import asyncio

from aiokafka import AIOKafkaConsumer, TopicPartition

from wattfair_schemas.topics import ORDERS
from wattfair_services.runtime.context import open_context


async def test_a_partition_without_a_leader_is_asked_about_seldom(cluster_settings):
    async with (
        open_context(cluster_settings),
        AIOKafkaConsumer(bootstrap_servers=cluster_settings.kafka) as consumer,
    ):
        answers = []
        consumer._client.cluster.add_listener(answers.append)
        consumer.assign([TopicPartition(ORDERS.address(cluster_settings.namespace), 99)])
        await asyncio.sleep(1)
    assert 0 < len(answers) < 50
