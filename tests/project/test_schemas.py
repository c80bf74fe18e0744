import json

import jsonschema
import pytest

from tests.support.shared import ROOT
from wattfair_schemas import BidSubmitted
from wattfair_schemas.export import documents
from wattfair_schemas.topics import ORDERS, TOPICS

BID = BidSubmitted(
    market="street",
    round="2026-06-01T12:00:00Z",
    participant="ana",
    bid_id="1",
    orders=[{"side": "buy", "kwh": 1, "price": 0.2}],
)


def test_the_export_is_current():
    folder = ROOT / "schemas"
    exported = {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*.json")}
    assert exported == documents(), "run `make schemas`"


def test_the_json_schema_accepts_what_we_send_and_refuses_what_we_would():
    schema, sent = json.loads(documents()["json/bid-submitted.v1.json"]), BID.model_dump(mode="json")
    jsonschema.validate(sent, schema)
    for broken in (
        {k: v for k, v in sent.items() if k != "type"},
        sent | {"version": 2},
        sent | {"market": "a b"},
    ):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(broken, schema)


def test_the_asyncapi_document_has_every_topic_and_no_loose_reference():
    references = []
    document = json.loads(
        documents()["asyncapi.json"], object_hook=lambda node: references.append(node.get("$ref")) or node
    )
    assert list(document["channels"]) == [topic.name for topic in TOPICS]
    for reference in filter(None, references):
        node = document
        for step in reference.split("/")[1:]:
            node = node[step]
        assert node


def test_a_field_from_a_later_release_is_ignored():
    assert ORDERS.decode(json.dumps(BID.model_dump() | {"later": 1}).encode()) == BID
