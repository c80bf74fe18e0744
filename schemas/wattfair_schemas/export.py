"""Write the JSON Schema and AsyncAPI documents: ``python -m wattfair_schemas.export FOLDER``."""

import json
import sys
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from wattfair_schemas.messages import LargeMessage
from wattfair_schemas.topics import PARTS, TOPICS, Topic

Json = dict[str, Any]


class _WireSchema(GenerateJsonSchema):
    def field_is_required(self, field: Any, total: bool) -> bool:
        # Python code may leave `type` to its default, but a record on the bus must state it.
        inner = field["schema"].get("schema", {})
        is_type_tag = inner.get("type") == "literal" and isinstance(inner["expected"][0], str)
        return is_type_tag or super().field_is_required(field, total)


def _name(model: type[BaseModel]) -> str:
    return f"{model.model_fields['type'].default}.v{model.model_fields['version'].default}"


def _carried(topic: Topic) -> tuple[type[BaseModel], ...]:
    return topic.messages if topic is PARTS else (*topic.messages, LargeMessage)


def _channel(topic: Topic) -> Json:
    return {
        "address": topic.address("{namespace}"),
        "description": topic.description,
        "parameters": {"namespace": {"default": "wattfair"}},
        "messages": {_name(m): {"$ref": f"#/components/messages/{_name(m)}"} for m in _carried(topic)},
    }


def _asyncapi(models: list[type[BaseModel]]) -> Json:
    references, schemas = models_json_schema(
        [(model, "validation") for model in models],
        ref_template="#/components/schemas/{model}",
        schema_generator=_WireSchema,
    )
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Wattfair bus",
            "version": "1",
            "description": "A record's key is its market unless the channel says otherwise. "
            "Its partition is murmur2(key), as in Kafka's Java client.",
        },
        "defaultContentType": "application/json",
        "channels": {topic.name: _channel(topic) for topic in TOPICS},
        "operations": {
            f"{service}-{action}-{topic.name}": {
                "action": action,
                "channel": {"$ref": f"#/channels/{topic.name}"},
            }
            for topic in TOPICS
            for action, services in (("send", topic.senders), ("receive", topic.receivers))
            for service in services
        },
        "components": {
            "messages": {
                _name(m): {"name": _name(m), "payload": references[m, "validation"]} for m in models
            },
            "schemas": schemas["$defs"],
        },
    }


def documents() -> dict[str, str]:
    """Each exported file's text, by its path under the folder."""
    models = list(dict.fromkeys(model for topic in TOPICS for model in _carried(topic)))
    files = {
        f"json/{_name(model)}.json": {
            "$schema": _WireSchema.schema_dialect,
            **model.model_json_schema(schema_generator=_WireSchema),
        }
        for model in models
    }
    files["asyncapi.json"] = _asyncapi(models)
    return {path: json.dumps(content, indent=2) + "\n" for path, content in files.items()}


if __name__ == "__main__":
    for relative_path, text in documents().items():
        target = Path(sys.argv[1], relative_path)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(text, encoding="utf-8")
