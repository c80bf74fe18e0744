"""The tutorials' own commands are run. The treasurer's is followed in tests/console."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import wattfair
from tests.support.shared import ROOT
from tests.support.tutorials import blocks, running, served_demo, tutorial


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_designers():
    lines = "".join(blocks("designer", "sh")).splitlines()
    printed = [wattfair(*shlex.split(line)[1:]).stdout for line in lines]
    assert all(re.search(r"school|solar|\d\.\d\d", each) for each in printed)
    assert "recommend" in Path("report.html").read_text()


@pytest.mark.server
def test_the_operators():
    start, *others = blocks("operator", "sh")
    with running(start) as up:
        script = "".join(others).replace("http://127.0.0.1:8000", up.url)
        command = f'wattfair() {{ {shlex.quote(sys.executable)} -m wattfair_cli "$@"; }}\n'
        done = subprocess.run(["bash", "-ec", command + script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, "\n-0.1\n" in done.stdout) == (0, True), done.stdout + done.stderr
    assert Path("wattfair.backup").stat().st_size
    assert "His total is -0.1," in tutorial("operator")


@pytest.mark.server
def test_the_members_finds_a_community_with_history_invoices_and_live_meters():
    with served_demo() as (url, token):
        variables = os.environ | {"WATTFAIR_URL": url, "WATTFAIR_TOKEN": token}
        program = [sys.executable, "-c", *blocks("member", "python")]
        printed = subprocess.run(program, capture_output=True, text=True, env=variables, check=True).stdout
    price, saving = map(float, re.findall(r"\d+\.\d\d", printed))
    assert (price, saving > 10) == (0.15, True)
