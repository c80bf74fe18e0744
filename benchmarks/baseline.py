"""An earlier release, unpacked from git, to time beside this one in the same run."""

import io
import os
import subprocess
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

BASELINE = "e6314ad"
ROOT = Path(__file__).parents[1]
_SOURCES = ("schemas", "src", "services")


class Release(NamedTuple):
    name: str
    root: Path

    @property
    def environment(self) -> dict[str, str]:
        """For a process that imports this release, with the dependencies that are installed now."""
        return os.environ | {"PYTHONPATH": os.pathsep.join(str(self.root / each) for each in _SOURCES)}


THIS_RELEASE = Release("this release", ROOT)


@contextmanager
def baseline() -> Iterator[Release]:
    packed = subprocess.run(
        ["git", "archive", BASELINE, *_SOURCES], cwd=ROOT, check=True, capture_output=True
    )
    with TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(folder, filter="data")
        yield Release(BASELINE, Path(folder))
