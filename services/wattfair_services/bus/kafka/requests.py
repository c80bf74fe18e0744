"""Two questions to a Kafka broker that aiokafka has no call for."""

from contextlib import suppress
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.group import JoinGroupRequest
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    TaggedFields,
)

_TEXT, _NODES, _TAGS = CompactString("utf-8"), CompactArray(Int32), ("tags", TaggedFields)
_TOPIC_ID = (("id_high", Int64), ("id_low", Int64))
_BROKER = (("node", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
_PARTITION = (
    *(("error", Int16), ("index", Int32), ("leader", Int32), ("epoch", Int32)),
    *(("replicas", _NODES), ("in_sync", _NODES), ("offline", _NODES), _TAGS),
)
_TOPIC = (
    *(("error", Int16), ("name", _TEXT), *_TOPIC_ID, ("is_internal", Boolean)),
    *(("partitions", CompactArray(*_PARTITION)), ("operations", Int32), _TAGS),
)


class _MetadataAnswer(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        ("throttle_ms", Int32),
        ("brokers", CompactArray(*_BROKER)),
        ("cluster_id", _TEXT),
        ("controller", Int32),
        ("topics", CompactArray(*_TOPIC)),
        ("operations", Int32),
        _TAGS,
    )


class _MetadataQuestion(RequestStruct):  # type: ignore[misc]
    """Version 10 is the first with topic ids. It came with Kafka 2.8."""

    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _MetadataAnswer
    SCHEMA = Schema(
        ("topics", CompactArray(*_TOPIC_ID, ("name", _TEXT), _TAGS)),
        ("create_missing", Boolean),
        ("with_cluster_operations", Boolean),
        ("with_topic_operations", Boolean),
        _TAGS,
    )


class _TopicIdsRequest(Request[_MetadataQuestion]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, addresses: list[str]) -> None:
        self._addresses = addresses

    def build(self, question: Any) -> Any:
        return question([(0, 0, address, {}) for address in self._addresses], False, False, False, {})


async def topic_ids(admin: AIOKafkaAdminClient, addresses: list[str]) -> dict[str, str]:
    """The random id that each existing topic got when it was created. It is empty if the broker has none."""
    try:
        answer = await admin._send_request(_TopicIdsRequest(addresses))
    except NotImplementedError:
        return dict.fromkeys(set(addresses) & set(await admin.list_topics()), "")
    ids = {}
    for code, address, high, low, *_ in answer.topics:
        if not code:
            ids[address] = f"{high % 2**64:016x}{low % 2**64:016x}" if high or low else ""
        elif code != errors.UnknownTopicOrPartitionError.errno:
            raise errors.for_code(code)(f"cannot describe topic {address}")
    return ids


async def allows_session(admin: AIOKafkaAdminClient, group: str, session_ms: int) -> bool:
    """Asks to join a group with no protocol, which is refused for that reason if the session is in order."""
    coordinator = None
    # A new cluster has no coordinator yet. Since Kafka 4, any broker checks the session.
    with suppress(errors.GroupCoordinatorNotAvailableError):
        coordinator = await admin.find_coordinator(group)
    request = JoinGroupRequest(group, session_ms, session_ms, "", None, "consumer", [])
    answer = await admin._send_request(request, coordinator)
    return bool(answer.error_code != errors.InvalidSessionTimeoutError.errno)
