"""Record what this release stores, for later releases to open. The one argument names it."""

import asyncio
import json
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.platform import OPERATOR_TOKEN, open_platform
from tests.support.under_way import leave_under_way
from wattfair_services.runtime.settings import settings_from_flags_alone
from wattfair_services.upkeep.backup import back_up


def _without_owner(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return None if entry.name.endswith((".log", ".lock", ".sock")) else entry


def pack(folder, target):
    with tarfile.open(target, "x:xz") as archive:
        for path in sorted(folder.iterdir()):
            archive.add(path, path.name, filter=_without_owner)


async def record(folder):
    settings = settings_from_flags_alone(
        data=folder / "data", partitions=2, operator_token=OPERATOR_TOKEN, driven_clock=True
    )
    async with open_platform(settings) as platform:
        (folder / "tokens.json").write_text(json.dumps(await leave_under_way(platform)))
        await back_up(settings, folder / "backup")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        asyncio.run(record(Path(scratch)))
        pack(Path(scratch), Path(__file__).with_name(f"{sys.argv[1]}.tar.xz"))
