"""Write files that people will open in other programs."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from wattfair.market.errors import InputError


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if re.match(r"'*[=+@-]", text) else text


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    """A file that replaces what is there only once it is complete."""
    try:
        is_device = path.exists() and not path.is_file()
        draft = path if is_device else path.with_name(f".{path.name}.{os.getpid()}")
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                yield file
            if not is_device:
                draft.replace(path.resolve())
        finally:
            if not is_device:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
