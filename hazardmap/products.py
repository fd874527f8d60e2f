"""The products that a run can be asked for, by name. Imports nothing heavy."""

from collections.abc import Iterable
from typing import Any

from hazardmap.errors import InputError, suggest
from hazardmap.gis.text import brief

# In the order of the method, each with the other products that it draws on. docs/outputs.md lists their files.
PRODUCTS = {
    "pf": "",
    "water": "",
    "inputs": "",
    "rate": "",
    "runout": "",
    "impact": "",
    "screening": "",
    "channels": "",
    "risk": "",
    "planning": "",
    "harm": "",
    "thresholds": "",
    "catchments": "",
    "summaries": "",
    "scenarios": "rate screening risk",
    "charts": "risk thresholds",
    "explain": "pf inputs rate runout screening catchments",
    "qgis": "",
    "sheet": "pf inputs rate impact channels risk planning screening",
    "report": "pf water inputs rate runout impact channels risk planning harm screening thresholds catchments "
    "summaries scenarios charts",
}
# These, and `options`, are written only if they are asked for, or if their inputs are given.
FORESTRY = {
    "landforms": "",
    "targets": "",
    "leave": "landforms",
    "roads": "",
    "level1": f"landforms sheet {PRODUCTS['sheet']}",
}
EVERY_PRODUCT = PRODUCTS | FORESTRY | {"options": "risk"}


def is_partial(record: dict[str, Any]) -> bool:
    """Whether a run lacks any of the usual products. A record that lists none is of a full run."""
    return not PRODUCTS.keys() <= {*record.get("products", PRODUCTS), *_added_since(record)}


def _added_since(record: dict[str, Any]) -> list[str]:
    """The products that did not yet exist in the release that wrote a record."""
    return ["planning"] * ("planning" not in record.get("settings", ["planning"]))


def chosen(only: str | Iterable[str] | None) -> list[str]:
    """The products that are named, with those that they draw on; or the usual ones for None.

    >>> chosen("Scenarios, pf")
    ['pf', 'rate', 'screening', 'risk', 'scenarios']
    """
    if only is None:
        return list(PRODUCTS)
    typed = only if isinstance(only, Iterable) and not isinstance(only, str) else [only]
    names = [name for each in typed for name in str(each).lower().replace(",", " ").replace(";", " ").split()]
    if not names:
        raise InputError(f"--only: no product is named. Choose from: {', '.join(EVERY_PRODUCT)}.")
    for name in names:
        if name not in EVERY_PRODUCT:
            stem = name.partition(".")[0]
            fix = f"Did you mean '{_HOLDERS[stem]}'?" if stem in _HOLDERS else suggest(stem, EVERY_PRODUCT)
            raise InputError(f"--only: there is no product '{brief(name)}'. {fix}")
    wanted = {*names, *(other for name in names for other in EVERY_PRODUCT[name].split())}
    return [name for name in EVERY_PRODUCT if name in wanted]


def require(record: dict[str, Any], product: str, folder: object, purpose: str) -> None:
    """Refuse the folder of a partial run that lacks what `product` draws on."""
    held = record.get("products", PRODUCTS)
    lacking = [name for name in PRODUCTS[product].split() if name not in (*held, *_added_since(record))]
    if lacking or product == "sheet" and "hillshade.tif" not in record["outputs"]:
        raise InputError(
            f"{folder}: it holds only some products ({', '.join(held)}), and so cannot {purpose}. Run again into it "
            f"with --only {product}, or without --only."
        )


# The products that hold files with other names than theirs.
_HOLDERS = {
    file: product
    for product, files in {
        "pf": "micro_pf macro_pf micro_class macro_class flags micro macro",
        "inputs": "soils",
        "runout": "delivery delivery_chance",
        "impact": "zones runoff_share",
        "channels": "streams curves fire fire_channels",
        "risk": "exposures structures structure_loads f_n",
        "options": "basin_costs",
        "planning": "planning_zones parcels",
        "harm": "harm_share",
        "screening": "rating map_units",
        "qgis": "hillshade hazardmap",
        "targets": "target_chance traversal",
        "leave": "leave_areas leave_curve harvest_units layouts",
        "roads": "road_segments crossings drains",
        "level1": "level1_units level1_sheet",
    }.items()
    for file in files.split()
}
