"""What the rendering process runs. It imports nothing of the gateway, so that it starts quickly."""

from collections.abc import Mapping

from wattfair.invoicing.einvoice import as_xml
from wattfair.invoicing.pdf import as_pdf
from wattfair_schemas.documents import Document


def render_each(contents: Mapping[int, str]) -> tuple[dict[int, tuple[bytes, bytes]], dict[int, str]]:
    """By serial, the PDF and XML of each document, and why the others failed."""
    files, failures = {}, {}
    for serial, content in contents.items():
        try:
            document = Document.model_validate_json(content)
            files[serial] = as_pdf(document), as_xml(document)
        # One document must not keep the others from their members.
        except Exception as error:
            failures[serial] = f"{type(error).__name__}: {next(iter(str(error).splitlines()), '')}"
    return files, failures


def draft_pdf(content: str) -> bytes:
    return as_pdf(Document.model_validate_json(content))
