"""Answers that are files."""

from typing import Any

from fastapi import Response

PDF, XML, ZIP, CSV = "application/pdf", "application/xml", "application/zip", "text/csv"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def answers_with(media_type: str) -> dict[int | str, dict[str, Any]]:
    """For the OpenAPI document."""
    return {200: {"content": {media_type: {"schema": {"type": "string", "format": "binary"}}}}}


def saved_as(name: str) -> dict[str, str]:
    """The name may be made only of ids, numbers and dates, which need no escaping."""
    return {"Content-Disposition": f'attachment; filename="{name}"', "Cache-Control": "no-store"}


def download(content: bytes, media_type: str, name: str) -> Response:
    return Response(content, media_type=media_type, headers=saved_as(name))
