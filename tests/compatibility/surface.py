"""The public surface of the importable release, and what one surface breaks of another.

Record a release with ``python -m tests.compatibility.surface > tests/compatibility/RELEASE.json``.
Run as a file it also describes an older checkout on PYTHONPATH, so it imports nothing from `tests`.

A surface is ``{thing: {member: [promise, ...]}}``. Promises are worded so that having more of them breaks
nobody. The one exception is REQUIRED, which is a demand on the caller.
"""

import ast
import dataclasses
import inspect
import json
import re
from enum import Enum
from importlib import import_module
from pathlib import Path, PurePath
from pkgutil import resolve_name
from unittest.mock import MagicMock

import click
from fastapi import routing
from pydantic import BaseModel

import wattfair_services
from wattfair.studies.catalogue import STUDIES, find_study
from wattfair_cli.main import main
from wattfair_schemas.export import documents
from wattfair_services.gateway.service import create_app

PACKAGES = ["wattfair", "wattfair.studies", "wattfair.providers", "wattfair_client", "wattfair_schemas"]
REQUIRED = "required"


def breaks(old, new):
    """What a program written against `old` would trip over in `new`."""
    found = [f"{thing}: gone" for thing in old if thing not in new]
    for thing in old.keys() & new.keys():
        before, now = old[thing], new[thing]
        found += [f"{thing}: {name} is gone" for name in before if name not in now]
        for name, promises in now.items():
            promised = before.get(name, [])
            if REQUIRED in promises and REQUIRED not in promised:
                found.append(f"{thing}: {name} is newly required")
            if lost := [each for each in promised if each not in [*promises, REQUIRED]]:
                found.append(f"{thing}: {name} had {lost} and has {promises}")
    return sorted(found)


def _moved(*places):
    """An internal name, from wherever this release keeps it."""
    for place in places[:-1]:
        try:
            return resolve_name(place)
        except (ImportError, AttributeError):
            continue
    return resolve_name(places[-1])


def _default(value):
    if isinstance(value, PurePath | Enum):
        value = str(value)
    if isinstance(value, BaseModel) or dataclasses.is_dataclass(value):
        # Its repr would change whenever its class gained a field.
        return f"= a {type(value).__name__}"
    return f"= {value.__name__}" if callable(value) else f"= {value!r}"


def parameters(function):
    members = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            members["*" if each.kind is each.VAR_POSITIONAL else "**"] = []
        elif each.default is each.empty or not each.name.startswith("_"):
            members[each.name] = [
                REQUIRED if each.default is each.empty else _default(each.default),
                *([] if each.kind is each.KEYWORD_ONLY else [f"at {position}"]),
                *([] if each.kind is each.POSITIONAL_ONLY else ["named"]),
            ]
    return members


def _model_fields(model):
    return {
        name: [REQUIRED if field.is_required() else _default(field.get_default(call_default_factory=True))]
        for name, field in model.model_fields.items()
    }


def _class(thing, cls):
    # What Pydantic or the standard library gives a class is theirs to keep.
    ours = [each for each in cls.__mro__ if each.__module__.startswith("wattfair")]
    names = {name for each in ours for name in [*vars(each), *inspect.get_annotations(each)]}
    members = {f"is a {each.__name__}": [] for each in cls.__mro__[1:-1] if each.__module__ == "builtins"}
    has_public_fields = thing != "wattfair.Book"
    if issubclass(cls, BaseModel):
        members |= _model_fields(cls)
        names -= {*cls.model_fields, *dir(BaseModel)}
    elif has_public_fields and ("__init__" in names or issubclass(cls, tuple)):
        yield f"{thing}()", parameters(cls)
        # Such as RefusedError's status, which only an instance has.
        names |= set(re.findall(r"self\.(\w+)(?=[\w., ]*(?::.+)? = )", inspect.getsource(cls)))
    for name in names:
        if name.startswith("_") and name not in ("__enter__", "__exit__", "__iter__", "__len__"):
            continue
        value = getattr(cls, name, None)
        if inspect.isfunction(value) or inspect.ismethod(value):
            yield f"{thing}.{name}()", {n: p for n, p in parameters(value).items() if n != "self"}
        elif has_public_fields:
            members[name] = []
    yield thing, members


def _python():
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            thing, value = f"{package.__name__}.{name}", getattr(package, name)
            if inspect.isclass(value):
                yield from _class(thing, value)
            elif inspect.isfunction(value):
                yield f"{thing}()", parameters(value)
            else:
                yield thing, {}


def commands(command, thing="command wattfair"):
    members = {}
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        info = each.to_info_dict()
        promises = [REQUIRED if each.required else _default(info["default"])]
        promises += [f"may be {choice}" for choice in getattr(each.type, "choices", ())]
        promises += ["repeats"] if each.multiple else []
        promises += ["switch"] if info.get("is_flag") else [f"takes {each.nargs}"]
        # Users never type an argument's name, and may type any spelling of a flag.
        names = (
            [f"argument {arguments.index(each)}"] if each in arguments else each.opts + each.secondary_opts
        )
        members |= dict.fromkeys(names, promises)
    yield thing, members
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{thing} {name}")


def _names():
    mechanisms = _moved("wattfair.families:MECHANISMS", "wattfair.mechanisms:MECHANISMS")
    compensations = _moved("wattfair_schemas.markets:COMPENSATIONS", "wattfair.compensation:COMPENSATIONS")
    settings = _moved(*(f"wattfair_services.{home}.settings:Settings" for home in ("process", "runtime")))
    yield "mechanisms", {name: [] for name in mechanisms}
    yield "compensations", {name: [] for name in compensations}
    yield f"settings {settings.model_config['env_prefix']}", _model_fields(settings)
    for name in STUDIES:
        yield f"study {name}", _model_fields(find_study(name).Parameters)


def _forms(schema, document):
    """The alternatives that a JSON Schema allows, with references followed."""
    if "$ref" in schema:
        return _forms(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return [form for option in options for form in _forms(option, document)]
    return [schema]


def _types(schema, document):
    """The types of a value, its choices, and the objects in it, each with the way to it."""
    types, choices, objects = set(), [], []
    for form in _forms(schema, document):
        kind = form.get("format", form.get("type", "any"))
        inner = form.get("items", form.get("additionalProperties"))
        if "properties" in form:
            objects.append(("", form))
        elif isinstance(inner, dict):
            inner_types, inner_choices, inner_objects = _types(inner, document)
            types |= {f"{kind} of {each}" for each in inner_types}
            choices += inner_choices
            objects += [(f"[]{way}", each) for way, each in inner_objects]
            continue
        types.add(kind)
        choices += form.get("enum", [form["const"]] if "const" in form else [])
    return types, choices, objects


def _field(schema, document, required, *, written, read):
    types, choices, _ = _types(schema, document)
    # A writer gains by a further type, but a reader would not expect it.
    promises = ["|".join(sorted(types))] if read else sorted(types)
    promises += [f"may be {choice}" for choice in choices]
    if required:
        promises += [REQUIRED] * written + ["always"] * read
    elif written and "default" in schema:
        promises.append(_default(schema["default"]))
    return promises


def fields(thing, schema, document, *, written=False, read=False):
    """By their path, since the name of a schema is not on the wire."""
    for position, (way, form) in enumerate(_types(schema, document)[2]):
        # The first form has no number, so that a field may gain further forms.
        place = thing + way + (f"<{position + 1}>" if position else "")
        members = {}
        for name, each in form["properties"].items():
            members[name] = _field(
                each, document, name in form.get("required", ()), written=written, read=read
            )
            yield from fields(f"{place}.{name}", each, document, written=written, read=read)
        yield place, members


def routes(document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            thing, members = f"{method.upper()} {path}", {}
            for each in operation.get("parameters", ()):
                promises = _field(each["schema"], document, each["required"], written=True, read=False)
                members[f"{each['in']} {each['name']}"] = promises
            if body := operation.get("requestBody"):
                members["body"] = [*body["content"], *[REQUIRED] * body.get("required", False)]
                for each in body["content"].values():
                    yield from fields(f"{thing} body", each.get("schema", {}), document, written=True)
            for status, answer in operation["responses"].items():
                refused = int(status) >= 400
                if not refused:
                    members[status] = list(answer.get("content", ()))
                # Refusals share their form, so each route need not repeat it.
                place = f"HTTP refusal {status}" if refused else f"{thing} {status}"
                for each in answer.get("content", {}).values():
                    yield from fields(place, each.get("schema", {}), document, read=True)
            yield thing, members


def _http():
    app = create_app(MagicMock())
    yield from routes(app.openapi())
    # The document leaves out /metrics, /livez and the pages.
    # Older FastAPI keeps its routes in a flat list.
    for route in getattr(routing, "iter_route_contexts", list)(app.routes):
        if not getattr(route, "include_in_schema", True):
            yield from ((f"{method} {route.path}", {}) for method in route.methods)


def _bus():
    document = json.loads(documents()["asyncapi.json"])
    for channel in document["channels"].values():
        yield f"topic {channel['address']}", {name: [] for name in channel["messages"]}
    for name, message in document["components"]["messages"].items():
        yield from fields(f"message {name}", message["payload"], document, written=True, read=True)


def _metrics():
    """From the source, because the gauges exist only while a live gateway is being scraped."""
    members = {}
    for path in Path(wattfair_services.__file__).parent.rglob("*.py"):
        if "prometheus_client" not in (text := path.read_text(encoding="utf-8")):
            continue
        for node in ast.walk(ast.parse(text)):
            match node:
                case ast.Call(
                    ast.Name("Counter" | "Gauge" | "Histogram" as kind), [ast.Constant(name), *rest]
                ):
                    labels = ast.literal_eval(rest[1]) if rest[1:] else []
                    members[name] = [kind, *(f"by {label}" for label in labels)]
    yield "metrics", members


def surface():
    return dict([*_python(), *commands(main), *_names(), *_http(), *_bus(), *_metrics()])


def as_text(things):
    """JSON with one member on each line, so that two releases can be compared with diff."""

    def block(members):
        lines = [f"\n {json.dumps(name)}: {json.dumps(members[name])}" for name in sorted(members)]
        return "{" + ",".join(lines) + "}"

    return "{\n" + ",\n".join(f"{json.dumps(name)}: {block(things[name])}" for name in sorted(things)) + "\n}"


if __name__ == "__main__":
    print(as_text(surface()))
