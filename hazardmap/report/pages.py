"""The templates of the HTML pages."""

from jinja2 import Environment, PackageLoader, StrictUndefined


def templates() -> Environment:
    """Every value in them is escaped, so that users' text stays text."""
    loader = PackageLoader("hazardmap.report")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
