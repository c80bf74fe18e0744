"""What import-linter cannot see of the design."""

import ast
import re

from tests.support.shared import ROOT
from wattfair.families import MECHANISMS

PACKAGES = [ROOT / "src" / "wattfair", ROOT / "services" / "wattfair_services"]
FAMILY_WORDS = {*MECHANISMS, *(each.bid_form for each in MECHANISMS.values() if each.bid_form)}


def outside_the_families(pattern):
    paths = (path for top in ("src", "services") for path in (ROOT / top).rglob(pattern))
    return [path for path in paths if not {"families", "studies"} & set(path.relative_to(ROOT).parts)]


def test_no_code_outside_the_families_branches_on_a_name():
    branches = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in outside_the_families("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(isinstance(each, ast.Constant) and each.value in FAMILY_WORDS for each in ast.walk(node))
    ]
    assert branches == []


def test_no_page_or_script_branches_on_a_name():
    word = "[\"'](?:" + "|".join(FAMILY_WORDS) + ")[\"']"
    branch = re.compile(rf"(?:[=!]==?|case) {word}|{word} (?:[=!]==?|in) ")
    pages = [*outside_the_families("*.js"), *outside_the_families("*.html")]
    assert [path.name for path in pages if branch.search(path.read_text())] == []


def test_a_package_holds_only_folders_and_each_says_what_lives_there():
    for package in PACKAGES:
        assert [path.name for path in package.glob("*.py")] == ["__init__.py"]
        for folder in package.glob("*/__init__.py"):
            assert ast.get_docstring(ast.parse(folder.read_text())), folder
