"""Read an uploaded file with the readers that the commands use."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from fastapi import HTTPException

from wattfair.market.errors import InputError
from wattfair.readers.tables.text import byte_blocks
from wattfair_schemas.limits import MAX_FILE_BYTES
from wattfair_services.gateway.refusals import invalid

T = TypeVar("T")
NAME = "upload"
MOST_UNZIPPED_BYTES = 8 * MAX_FILE_BYTES


def without_folder(text: str, path: Path) -> str:
    return text.replace(f"{path}: ", "").replace(f"{path}, ", "").replace(str(path), "the file")


async def read_upload(content: bytes, read: Callable[[Path], T]) -> T:
    def work() -> T:
        with TemporaryDirectory(prefix="wattfair-upload-") as folder:
            path = Path(folder, NAME)
            path.write_bytes(content)
            try:
                for number, _ in enumerate(byte_blocks(path, MAX_FILE_BYTES), start=1):
                    if number * MAX_FILE_BYTES > MOST_UNZIPPED_BYTES:
                        raise HTTPException(413, f"unzipped, the file is over {MOST_UNZIPPED_BYTES} bytes")
                return read(path)
            except InputError as error:
                raise invalid("file", without_folder(str(error), path)) from None

    return await asyncio.to_thread(work)
