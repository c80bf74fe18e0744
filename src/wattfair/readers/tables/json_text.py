"""JSON that a person wrote."""

import json
from collections import Counter
from typing import Any

from wattfair.market.errors import InputError


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError("it is nested far deeper than a book or a key") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(twice, _)] = Counter(name for name, _ in pairs).most_common(1)
        whose = fields.get("participant")
        raise InputError(f"{twice!r} is given twice" + (f" in an order of {whose}" if whose else ""))
    return fields
