"""What users install must run without the checkout."""

import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support.shared import ROOT


def run(*command, cwd):
    done = subprocess.run([str(part) for part in command], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install_and_run_the_demo(source, folder, dependencies):
    python = folder / "venv/bin/python"
    folder.mkdir()
    if dependencies == "fresh":
        run(sys.executable, "-m", "venv", "venv", cwd=folder)
        options = ["--no-compile", "-c", ROOT / "constraints.txt"]
    else:
        run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=folder)
        # The .pth files of a folder named this way are not read, so the checkout stays out of reach.
        [packages] = folder.glob("venv/lib/python*/site-packages")
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        options = ["--no-deps", "--ignore-installed"]
    run(python, "-m", "pip", "install", *options, source, cwd=folder)
    assert str(ROOT / "src") not in run(python, "-c", "import sys; print(sys.path)", cwd=folder)
    demo = run(folder / "venv/bin/wattfair", "demo", cwd=folder)
    assert "96 rounds settled, and the ledger sums to 0" in demo


@pytest.mark.timeout(900)
@pytest.mark.parametrize("dependencies", ["borrowed", "fresh"])
def test_a_wheel_and_the_git_url_each_run_the_demo(tmp_path, dependencies):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    [wheel] = tmp_path.glob("*.whl")
    install_and_run_the_demo(wheel, tmp_path / "wheel", dependencies)

    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("the wheel works, but this is no git checkout")
    install_and_run_the_demo(f"git+{ROOT.as_uri()}", tmp_path / "git", dependencies)
