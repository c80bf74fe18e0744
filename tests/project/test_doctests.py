"""Every example in a docstring runs, and whatever a newcomer meets first has one."""

import doctest
import inspect
from importlib import import_module

import pytest

from tests.support.shared import ROOT
from wattfair.families.registry import _BUILT_IN

SOURCES = {
    ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): path.read_text()
    for top in ("schemas", "src", "services")
    for path in sorted((ROOT / top).rglob("*.py"))
}
PUBLIC = ("wattfair", "wattfair.studies", "wattfair.providers", "wattfair_client")


@pytest.mark.parametrize("module", [name for name, text in SOURCES.items() if ">>> " in text])
def test_the_examples_hold(module, monkeypatch):
    monkeypatch.chdir(ROOT)
    failed, attempted = doctest.testmod(import_module(module))
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("package", PUBLIC)
def test_each_public_function_has_an_example(package):
    public = [getattr(import_module(package), name) for name in import_module(package).__all__]
    assert [each for each in public if inspect.isfunction(each) and ">>> " not in (each.__doc__ or "")] == []


@pytest.mark.parametrize("mechanism", _BUILT_IN)
def test_each_mechanism_has_an_example(mechanism):
    assert ">>> " in SOURCES["wattfair.families." + _BUILT_IN[mechanism].partition(":")[0]]
