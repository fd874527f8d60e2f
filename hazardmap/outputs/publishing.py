"""Write the products of a case into an output folder, which then holds only results of the present inputs."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hazardmap.engine import moves
from hazardmap.engine.backlog import Backlog, assistants_for
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.engine.folder import Folder, write_json
from hazardmap.engine.store import Entry
from hazardmap.errors import Notes
from hazardmap.gis.rasters import PLAIN
from hazardmap.outputs import contents, jobs, layers, presentation, record, summary
from hazardmap.outputs.forestry import answers
from hazardmap.outputs.forestry.tables import Forestry
from hazardmap.outputs.jobs import Done
from hazardmap.outputs.tables import Tables
from hazardmap.products import EVERY_PRODUCT, FORESTRY, PRODUCTS
from hazardmap.report import guide
from hazardmap.report.measures import Measures
from hazardmap.stages.case import Case

REMOVED = (
    "The inputs, the settings or hazardmap itself have changed since this folder was last written, so the older "
    "results that you did not ask for again were removed: "
)
_WRITTEN = "written.json"  # in the folder's work area
_WITHOUT_CHANNELS = {"pf", "water", "inputs", "rate", "screening", "qgis"}
_WITH_MANY_OUTLINES = {"screening", "planning", "catchments", "landforms"}


class _Written(NamedTuple):
    """What the last run did, by which the next knows what it may skip."""

    state: str = ""  # a hash of its inputs, settings and products
    entries: list[str] = []  # of the cache
    jobs: dict[str, Done] = {}
    warnings: list[str] = []  # without those about the folder, which were news only once


class Draft(NamedTuple):
    record: dict[str, Any]
    notes: Notes
    jobs: dict[str, Done]


def write(
    folder: Folder,
    products: Sequence[str],
    case: Case,
    scenarios: Mapping[str, Case],
    working: Callable[[], AbstractContextManager[Any]],
) -> dict[str, Any]:
    """Publish the products and return their record. Whatever has to be computed is computed inside `working()`.

    Products that the folder already holds are kept if the inputs and settings are the same, and are otherwise removed.
    """
    cases = list(dict.fromkeys(other for each in (case, *scenarios.values()) for other in each.related))
    hashes = dict(
        sorted((pair for each in cases for pair in each.inputs.hashes.items()), key=lambda pair: Path(pair[0]))
    )
    basis, store = _basis(cases), case.ctx.store
    folder.refuse_strangers(contents.ALWAYS if PRODUCTS.keys() <= set(products) else [])
    with folder.writing():
        earlier, written = folder.earlier() or {}, _read_written(folder)
        held = _products_in(earlier)
        if is_same_basis := earlier.get("fingerprint") == basis:
            products = [name for name in EVERY_PRODUCT if name in products or name in held]
        of_folder = [guide.STALE_VALIDATION] * _has_stale_validation(folder, basis)
        state = fingerprint(basis, hashes, products, of_folder, case.ctx.project.compute.piece_cells)
        if is_same_basis and written.state == state and _is_intact(folder, earlier, written, case):
            settings = case.ctx.project.model_dump(mode="json")
            run = earlier | {"created": record.now(), "settings": settings, "warnings": written.warnings}
            run |= {"stage_times_s": {}, "computed": []}
            folder.restate(run)
            return run
        with working(), _backlog(case, products) as backlog, presentation.quietly():
            draft = fill(folder.draft, backlog, products, case, scenarios, hashes, written.jobs, folder.keep, of_folder)
        lasting = list(draft.notes.warnings)
        if removed := [name for name in held if name not in products]:
            draft.notes.warn(f"{REMOVED}{', '.join(removed)}. A run without --only brings them back.")
        run = folder.publish(draft.record | {"fingerprint": basis}, draft.notes)
        for done in draft.jobs.values():
            done["files"] = {name: run["outputs"][name] for name in done["files"]}
        with suppress(OSError):  # without it, the next run only does more
            write_json(folder.work / _WRITTEN, _Written(state, sorted(store.in_use()), draft.jobs, lasting)._asdict())
    return run


def _backlog(case: Case, products: Sequence[str]) -> Backlog:
    """A backlog that has assistants if the products take long enough to write."""
    assistants = assistants_for(case.ctx) if _WITH_MANY_OUTLINES & set(products) else 0
    return Backlog(case.ctx, assistants, [__name__, *["hazardmap.report.sheet"] * ("sheet" in products)])


def fill(
    draft: Path,
    backlog: Backlog,
    products: Sequence[str],
    case: Case,
    scenarios: Mapping[str, Case],
    hashes: dict[str, str],
    earlier: dict[str, Done],
    keep: Callable[[dict[str, str]], bool],
    warnings: Sequence[str] = (),
) -> Draft:
    """Compute the products and write their files into the folder `draft`. `earlier` and `keep` are for `jobs.run`."""
    ctx, main, others = case.ctx, Tables(case), {key: Tables(each) for key, each in scenarios.items()}

    def first_steps() -> None:
        for each in (case, *scenarios.values()):
            each.check()  # so that a misplaced structure stops the run before the long steps
        _ = case.hazard

    if set(products) - _WITHOUT_CHANNELS:
        case.with_paths(first_steps)
    forestry = Forestry(products, case, scenarios)
    todo = chain(contents.jobs(products, main, others), forestry.jobs())
    results, done = jobs.run(ctx, draft, todo, backlog, earlier, keep)
    run, notes = record.gather(products, main, others, results)
    notes.warn(*warnings)
    if FORESTRY.keys() & set(products):
        run["forestry"] = answers.of_run(forestry)
    run["inputs"] = [{"path": path, "sha256": digest} for path, digest in hashes.items()]
    if "options" in products:
        run["options"] = main.options.as_record()
    if "scenarios" in products and scenarios:
        layers.write_table(draft, "scenarios", Measures.of(run).table(summary.comparison(run)))

    def listed() -> dict[str, dict[str, pd.DataFrame]]:
        """The report's tables, by each case's folder. Of a summary it needs only the size and our columns."""
        summaries = {
            stem: pd.DataFrame(index=x.names, columns=results[stem]) for stem, x in case.inputs.summaries.items()
        }
        names = ("channels", "structures", "exposures", "parcels", "thresholds", "curves", "loads")
        by_case = {
            key: {name: getattr(x, name) for name in names} | summaries for key, x in {"": main, **others}.items()
        }
        by_case[""] |= {"catchments": main.catchments} | (
            {"options": main.options.table} if "options" in products else {}
        )
        return by_case

    with ctx.stage("report"):
        if "options" in products:
            main.options.draw(draft, Measures.of(run))
        presentation.write(ctx, backlog, draft, run, notes, listed, forestry.listed())
    for plain in draft.glob(f"*{PLAIN}"):
        moves.retried(plain.unlink)
    return Draft(run | {"stage_times_s": dict(ctx.seconds), "computed": list(ctx.computed)}, notes, done)


def _basis(cases: list[Case]) -> str:
    """A hash of all that can change a result: the settings, the data and the program, but not how or where it runs."""

    def of_case(case: Case) -> list[Any]:
        settings = [value for key, value in case.ctx.project if key not in ("compute", "out")]
        return [settings, case.inputs.scenario, [x for x in case.inputs.hashes.items() if not x[0].endswith(".toml")]]

    return fingerprint([of_case(each) for each in cases])


def _products_in(earlier: dict[str, Any]) -> list[str]:
    """A record that lists no products is of a full run."""
    listed = earlier.get("products", PRODUCTS if earlier else ())
    return [name for name in EVERY_PRODUCT if isinstance(listed, list | dict) and name in listed]


def _read_written(folder: Folder) -> _Written:
    try:
        return _Written(**json.loads((folder.work / _WRITTEN).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return _Written()


def _is_intact(folder: Folder, earlier: dict[str, Any], written: _Written, case: Case) -> bool:
    """Whether the last run's files, and its entries in the cache, are all as it left them."""
    store = case.ctx.store
    return all(store.claim(Entry(store.path / name)) for name in written.entries) and folder.holds(earlier["outputs"])


def _has_stale_validation(folder: Folder, basis: str) -> bool:
    try:
        return bool(json.loads((folder.path / "validation.json").read_bytes()).get("run_fingerprint") != basis)
    except (OSError, ValueError, AttributeError, RecursionError):
        return False
