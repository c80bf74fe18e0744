"""The console's templates for the server's sentences, and the words that the Python source has for them.

Python builds a sentence from several strings, and a template may spell out each choice. So both are compared
as runs: the words between placeholders, full stops, colons and semicolons. A template is written by the
source if each of its runs is some of the source's runs, one after another.
"""

import ast
import json
import re
import tomllib
from collections import defaultdict
from pathlib import Path

from pydantic_core._pydantic_core import list_all_errors

from wattfair_services.console.pages import CONSOLE

ROOT = Path(__file__).parents[2]
FOLDER = CONSOLE / "server-german"
PLACEHOLDER = re.compile(r"\{([a-zA-Z]+)\}")
_FOR_DEVELOPERS = {"description", "summary", "tags", "examples", "headers"}
_NO_SENTENCES = re.compile(r"log\.\w+|re\.\w+|.*\.split|.*\.exec_driver_sql")
_PATTERN = re.compile(r"\\[dbsx]|%[YyH]|\[A-Z|\w\|\w")


def tables():
    """By name, the pairs of English and German. Each table is JSON but for its last comma."""
    found = defaultdict(list)
    for path in sorted(FOLDER.glob("*.js")):
        for name, table in re.findall(
            r"^export const (\w+) = ({\n.*?),\n};", path.read_text("utf-8"), re.M | re.S
        ):
            found[name] += json.loads(f"{table}}}", object_pairs_hook=list)
    return dict(found)


def runs_of(text):
    pieces = re.split(r"\{\w*\}|[.:;](?: |$)", text)
    return [run for piece in pieces if (run := tuple(re.findall(r"[A-Za-z_]+", piece)))]


def _texts_under(node):
    """Without docstrings, logs, patterns and lists of words."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif isinstance(node, ast.Call) and _NO_SENTENCES.fullmatch(_called(node)):
        return
    elif not (
        (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
        or (isinstance(node, ast.keyword) and node.arg in _FOR_DEVELOPERS)
    ):
        for child in ast.iter_child_nodes(node):
            yield from _texts_under(child)


def _called(call):
    return (
        f"{getattr(call.func.value, 'id', '')}.{call.func.attr}"
        if isinstance(call.func, ast.Attribute)
        else ""
    )


def runs_in(path):
    return {run for text in _texts_under(ast.parse(path.read_text("utf-8"))) for run in runs_of(text)}


def prose_in(path):
    """The runs of several words. A reader's constants are left out, since they list the words it knows."""
    statements = ast.parse(path.read_text("utf-8")).body
    if "readers" in path.parts:
        statements = [each for each in statements if not isinstance(each, ast.Assign | ast.AnnAssign)]
    texts = [text for each in statements for text in _texts_under(each) if not _PATTERN.search(text)]
    return {run for text in texts if " " in text for run in runs_of(text) if len(run) > 1}


def runs_from_elsewhere():
    """Pydantic's messages, and the names of the meter reader's layouts."""
    layouts = tomllib.loads((ROOT / "src/wattfair/readers/meters/tabular/layouts.toml").read_text("utf-8"))
    texts = [layout["name"] for own in layouts.values() for layout in own]
    for error in list_all_errors():
        for message in filter(None, (error["message_template_python"], error.get("message_template_json"))):
            of_a_list = message.replace("{field_type}", "List")
            texts += [of_a_list.replace("{expected_plural}", ending) for ending in ("", "s")]
    return {run for text in texts for run in runs_of(text)}


def pieces_of(run, known):
    """The known runs that take part in some way of spelling this one. None do if there is no way."""
    spans = [(a, b) for a in range(len(run)) for b in range(a + 1, len(run) + 1) if run[a:b] in known]
    from_start, to_end = {0}, {len(run)}
    for a, b in spans:
        if a in from_start:
            from_start.add(b)
    for a, b in reversed(spans):
        if b in to_end:
            to_end.add(a)
    return {run[a:b] for a, b in spans if a in from_start and b in to_end}
