"""What users install must run without the checkout."""

import shutil
import subprocess
import sys

import pytest

from tests.support.shared import ROOT


def run(*command, cwd):
    done = subprocess.run([str(part) for part in command], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.timeout(900)
def test_a_wheel_and_the_git_url_each_run_the_demo(tmp_path):
    pip, demo = tmp_path / "venv/bin/pip", [tmp_path / "venv/bin/wattfair", "demo"]
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    run(pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", *tmp_path.glob("*.whl"), cwd=tmp_path)
    assert "96 rounds settled, and the ledger sums to 0" in run(*demo, cwd=tmp_path)

    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("the wheel works, but this is no git checkout")
    run(pip, "uninstall", "--yes", "wattfair", cwd=tmp_path)
    run(pip, "install", "-c", ROOT / "constraints.txt", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    assert "96 rounds settled, and the ledger sums to 0" in run(*demo, cwd=tmp_path)
