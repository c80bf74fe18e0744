"""Reports as HTML pages that need no network."""

from jinja2 import Environment, PackageLoader, StrictUndefined


def templates() -> Environment:
    return Environment(
        loader=PackageLoader("wattfair.output.pages", "."), autoescape=True, undefined=StrictUndefined
    )
