"""What users install must run without the checkout."""

import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support.shared import ROOT

pytestmark = pytest.mark.slow


def run(*command, cwd):
    done = subprocess.run([str(part) for part in command], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.timeout(900)
@pytest.mark.parametrize("dependencies", ["borrowed", "fresh"])
def test_a_wheel_and_the_git_url_each_run_the_demo(tmp_path, dependencies):
    python = tmp_path / "venv/bin/python"
    if dependencies == "fresh":
        run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
        options = ["--no-compile", "-c", ROOT / "constraints.txt"]
    else:
        run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=tmp_path)
        # The .pth files of a folder named this way are not read, so the checkout stays out of reach.
        [packages] = tmp_path.glob("venv/lib/python*/site-packages")
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        options = ["--no-deps", "--ignore-installed"]

    def install_and_run_the_demo(source):
        run(python, "-m", "pip", "install", *options, source, cwd=tmp_path)
        assert str(ROOT / "src") not in run(python, "-c", "import sys; print(sys.path)", cwd=tmp_path)
        demo = run(tmp_path / "venv/bin/wattfair", "demo", cwd=tmp_path)
        assert "96 rounds settled, and the ledger sums to 0" in demo

    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    [wheel] = tmp_path.glob("*.whl")
    install_and_run_the_demo(wheel)

    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("the wheel works, but this is no git checkout")
    run(python, "-m", "pip", "uninstall", "--yes", "wattfair", cwd=tmp_path)
    install_and_run_the_demo(f"git+{ROOT.as_uri()}")
