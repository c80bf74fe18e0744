"""What users install must do all that the README promises, without the checkout."""

import io
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import fastexcel
import httpx
import pytest
from playwright.async_api import expect

from tests.console.conftest import browsing, chromium  # noqa: F401
from tests.support import commands
from tests.support.platform import OPERATOR_TOKEN, Platform, eventually
from tests.support.shared import ROOT
from tests.support.treasurer import ANA, BEN, ISSUER, Treasurer
from tests.support.tutorials import blocks, running, served_demo, tutorial

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

EXAMPLE = ROOT / "docs" / "example-month.csv"
FIRST_OF_MAY, LAST_OF_MAY = "2026-04-30T22:00:00Z", {"last_day": "2026-05-31"}


def run(*command, cwd=None):
    done = subprocess.run([str(part) for part in command], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Environment:
    """A new virtual environment. Its dependencies are `fresh`, or `borrowed` from the one that tests."""

    def __init__(self, folder, dependencies):
        self.folder, self.python = folder, folder / "bin/python"
        if dependencies == "fresh":
            run(sys.executable, "-m", "venv", folder)
            self._options = ["--no-compile", "-c", ROOT / "constraints.txt"]
        else:
            run(sys.executable, "-m", "venv", "--without-pip", folder)
            # The .pth files of a folder named this way are not read, so the checkout stays out of reach.
            [packages] = folder.glob("lib/python*/site-packages")
            (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
            self._options = ["--no-deps", "--ignore-installed"]

    def install(self, source):
        run(self.python, "-m", "pip", "install", *self._options, source, cwd=self.folder)
        path = run(self.python, "-c", "import sys; print(sys.path)", cwd=self.folder)
        assert str(ROOT / "src") not in path
        return self.folder / "bin/wattfair"


@pytest.fixture(scope="module", autouse=True)
def without_the_checkout():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONPATH", raising=False)
        yield


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    run(sys.executable, "-m", "build", "--outdir", folder := tmp_path_factory.mktemp("dist"), ROOT)
    [built] = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module", params=["borrowed", "fresh"])
def installed(request, wheel, tmp_path_factory):
    return Environment(tmp_path_factory.mktemp("venv"), request.param).install(wheel)


@pytest.fixture
def wattfair(installed, tmp_path, monkeypatch):
    """The installed command, in an empty folder. Commands that keep running use it too."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(commands, "COMMAND", [installed])
    return installed


def product_files(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix(): path for path in files if not path.name.startswith(".")}


def test_the_wheel_holds_every_file_of_every_package(wheel):
    packages = [each.parent for each in ROOT.glob("s*/wattfair*/__init__.py")]
    wanted = {f"{package.name}/{name}" for package in packages for name in product_files(package)}
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == wanted


def test_the_wheel_runs_the_demo(wattfair):
    assert "96 rounds settled, and the ledger sums to 0" in run(wattfair, "demo")


def test_the_wheel_writes_the_readmes_report(wattfair):
    [line] = re.findall(r"(?m)^wattfair compare .*--report .*", (ROOT / "README.md").read_text())
    Path("docs").mkdir()
    shutil.copy(EXAMPLE, "docs")
    run(wattfair, *shlex.split(line, comments=True)[1:])
    report = Path("report.html").read_text()
    assert [word for word in ("recommend", "school", "<svg", "@media print") if word not in report] == []


async def bill_may(platform):
    """The community of the treasurer's tutorial, with bank details."""
    key = {"key": "dynamic", "price": 0.15}
    street = await Treasurer.open(
        platform, mechanism="key", key=key, slot_seconds=900, starts_at=FIRST_OF_MAY, timezone="Europe/Vienna"
    )
    for name in ("flat-1", "flat-2", "flat-3"):
        await street.add(name, joined_at=FIRST_OF_MAY, **ANA | {"mandate": ANA["mandate"] | {"id": name}})
    await street.add("school", joined_at=FIRST_OF_MAY, **BEN)
    await street.call("PUT", "/invoicing", ISSUER | {"vat_percent": 0, "vat_exemption": "Small business"})
    await street.upload(EXAMPLE.read_bytes())
    await eventually(
        lambda: street.call("GET", "/periods/check", params=LAST_OF_MAY),
        lambda check: not check["obstacle"],
        seconds=120,
    )
    return street


@pytest.mark.server
async def test_the_wheel_gets_from_nothing_to_a_months_invoices(wattfair):
    with running(*blocks("treasurer", "sh"), WATTFAIR_OPERATOR_TOKEN=OPERATOR_TOKEN) as up:
        platform = Platform(context=None)
        platform.http.base_url = up.url
        async with platform.http:
            street = await bill_may(platform)
            issued = await street.call("POST", "/invoice-runs", LAST_OF_MAY, status=201)
            of_run, [first, *_] = f"/invoice-runs/{issued['id']}", await street.invoices()
            pdfs = zipfile.ZipFile(io.BytesIO(await street.file(f"{of_run}/documents.zip")))
            e_invoice = await street.file(f"/invoices/{first['number']}.xml")
            bank_files = [
                await street.file(f"{of_run}/{each}.xml") for each in ("direct-debits", "transfers")
            ]
            bills = fastexcel.read_excel(await street.file("/bills.xlsx")).load_sheet(0).to_polars()

    assert [pdfs.read(name)[:5] for name in pdfs.namelist()] == [b"%PDF-"] * 4
    assert f"GrandTotalAmount>{first['total']:.2f}<".encode() in e_invoice
    total = re.search(r"The flats pay €([\d.]+) in all", tutorial("treasurer"))[1]
    assert [re.search(rb"<CtrlSum>(.*?)<", each)[1].decode() for each in bank_files] == [total, total]
    assert {"flat-1", "flat-2", "flat-3", "school"} <= set(bills.to_series())


@pytest.mark.server
async def test_the_wheel_serves_the_demo_and_the_whole_console(wattfair, chromium):  # noqa: F811
    with served_demo() as (url, token):
        async with httpx.AsyncClient(base_url=url, trust_env=False) as http:
            for name, path in product_files(ROOT / "services/wattfair_services/console/static").items():
                assert (await http.get(f"/console/{name}")).content == path.read_bytes(), name
        async with browsing(chromium, url, locale="de-AT") as visit:
            page = await visit(token)
            await expect(page.locator("html")).to_have_attribute("lang", "de")
            await expect(page.get_by_role("link", name="Rechnungen").first).to_be_attached()


def test_the_git_url_runs_the_demo(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is no git checkout")
    command = Environment(tmp_path / "venv", "borrowed").install(f"git+{ROOT.as_uri()}")
    assert "96 rounds settled, and the ledger sums to 0" in run(command, "demo", cwd=tmp_path)
