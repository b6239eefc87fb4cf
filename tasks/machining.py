"""The machining shop's two steps in the night. A fault in either is a warning, and never costs the casting plan."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from meltplan.data.store import Run
from meltplan.models.errors import InputError
from meltplan.models.machining import feeds, links
from meltplan.models.machining.study import refuse
from meltplan.models.machining.tables import JOBS, OPERATIONS, STUDIES
from meltplan.models.planning.plan import Plan
from meltplan.models.plant import Plant
from meltplan.reports.wording import counted
from meltplan.tasks import studies
from meltplan.tasks.policy import log, step, tolerated

MOST_NAMED = 5


@dataclass(eq=False)
class Machined:
    """What the studies add to the night's run."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(eq=False)
class Shop:
    """The machining shop as it stands before the castings are scheduled."""

    plant: Plant  # with what the studies say of its steps
    store: Path | None
    requests: dict[str, studies.Request] = field(default_factory=dict)
    found: Machined = field(default_factory=Machined)

    @property
    def inputs(self) -> dict[str, pd.DataFrame]:
        return {name: table for request in self.requests.values() for name, table in request.tables.items()}


@step("allow for machining")
def allow_for_machining(path: Path, plant: Plant, store: Path | None) -> Shop:
    """Give the steps after casting the minutes, speeds, scrap and lead times that the studies find."""
    shop = Shop(plant, store)
    for name in STUDIES:
        with _spared(name, shop.found):
            if studies.has_study(name, path):
                shop.requests[name] = _read(name, path, plant)
    yields, jobs = dict[str, float](), JOBS.complete()
    if "tolerance" in shop.requests:
        with _spared("tolerance", shop.found):
            yields = _yields(shop)
    if "speed" in shop.requests:
        with _spared("speed", shop.found):
            jobs = _finishing_jobs(shop)
    if "features" in shop.requests:
        with _spared("features", shop.found):
            _study(shop, shop.found, shop.requests["features"])
    sequence = shop.found.tables.get("features_sequence", pd.DataFrame())
    operations = shop.requests["cell"].tables["operations"] if "cell" in shop.requests else OPERATIONS.complete()
    if shop.requests:
        shop.plant = feeds.with_studies(plant, yields, sequence, operations, jobs)
    return shop


@step("plan the machining")
def plan_machining(shop: Shop, plant: Plant, plan: Plan) -> Machined:
    """Plan the cell and the finishing machine for tonight's plan."""
    so_far = shop.found
    found = Machined(dict(so_far.tables), dict(so_far.figures), list(so_far.notes), list(so_far.warnings))
    for name, study in (("cell", _plan_cell), ("speed", _plan_finishing)):
        if name in shop.requests:
            with _spared(name, found):
                study(shop, found, plant, plan)
    return found


@contextmanager
def _spared(name: str, found: Machined) -> Iterator[None]:
    loss = f"The {name} study was left out" + (", so no castings were added for it" if name == "tolerance" else "")
    with tolerated(loss, found.warnings):
        try:
            yield
        except InputError as error:
            more = f" `meltplan check` lists all {len(error.faults)} faults." if len(error.faults) > 1 else ""
            _warn(found, f"{loss}. {error.faults[0]}{more}")


def _warn(found: Machined, warning: str) -> None:
    found.warnings.append(warning)
    log().warning(warning)


def _read(name: str, path: Path, plant: Plant) -> studies.Request:
    """A study with no time limit of its own gets a sixth of the plant's, between 1 and 10 seconds."""
    request = studies.read(name, path)
    if "time_limit" in request.settings.model_fields_set:
        return request
    return request.with_time_limit(min(max(plant.settings.time_limit / 6, 1), 10))


def _study(shop: Shop, found: Machined, request: studies.Request) -> Run:
    """Solve a study, unless the store has it already, and add it to the night."""
    earlier = studies.find_solved(request, shop.store)
    if earlier:
        log().info(f"The {request.name} study has not changed")
    run = earlier or studies.publish(studies.solve(request), shop.store)
    summary = run.manifest["summary"]
    found.tables |= {f"{request.name}_{name}": run.table(name) for name in run.manifest["tables"]}
    found.figures[request.name] = {
        **{figure: summary[figure] for figure in ("cost", "status")},
        "cached": earlier is not None,
        "run": run.id,
    }
    for warning in (*request.warnings, *run.manifest["solver"]["warnings"]):
        _warn(found, warning)
    return run


def _yields(shop: Shop) -> dict[str, float]:
    parts, found = _study(shop, shop.found, shop.requests["tolerance"]).table("parts"), shop.found
    parts = parts[parts["part"].isin(shop.plant.products["product"])]
    if parts.empty:
        _warn(found, "No part in the tolerance study has a product's code, so no castings were added for its scrap.")
    yields = dict(zip(parts["part"], parts["yield"], strict=True))
    for part in [part for part, share in yields.items() if share < links.LEAST_YIELD]:
        _warn(
            found,
            f"Machining would yield only {yields.pop(part):.1%} of {part}, so no castings were added for it.",
        )
    needed = found.tables["castings_needed"] = links.castings_needed(shop.plant, yields)
    if len(needed):
        found.notes.append(
            f"Machining scraps some parts, so the {needed['ordered'].sum():,.0f} on order "
            f"take {needed['castings'].sum():,.0f} castings."
        )
    return yields


def _finishing_jobs(shop: Shop) -> pd.DataFrame:
    request = shop.requests.pop("speed")  # and it stays out if it names an unknown product
    jobs = request.tables["jobs"]
    unknown = jobs["product"][jobs["product"].notna() & ~jobs["product"].isin(shop.plant.products["product"])]
    mend = "Spell it as in products"
    refuse(request.blame("jobs", row, "product", f"there is no product {name}", mend) for row, name in unknown.items())
    shop.requests["speed"] = request
    return jobs


def _plan_cell(shop: Shop, found: Machined, plant: Plant, plan: Plan) -> None:
    request = shop.requests["cell"]
    operations, parts = request.tables["operations"], links.with_targets(request.tables["parts"], plant, plan)
    if "features_sequence" in found.tables:
        operations = feeds.with_feature_times(operations, found.tables["features_sequence"])
    if (parts["target_per_hour"] == 0).all():
        found.notes.append("Nothing is cast for the machining cell in these shifts.")
    else:
        _study(shop, found, request.with_tables(operations=operations, parts=parts))


def _plan_finishing(shop: Shop, found: Machined, plant: Plant, plan: Plan) -> None:
    request = shop.requests["speed"]
    listed = request.tables["jobs"]
    jobs, waiting, done = links.finishing_jobs(listed[~feeds.feeds_a_step(plant, listed)], plant, plan)
    if done:
        found.notes.append(f"Taken as finished, being past due with their castings made: {_some(done)}.")
    if waiting:
        _warn(found, f"Finishing leaves out {counted(len(waiting), 'job')} with no castings: {_some(waiting)}.")
    if jobs.empty:
        found.notes.append("There is no finishing job in these shifts.")
        return
    timed = _study(shop, found, request.with_tables(jobs=jobs)).table("jobs")
    found.tables["speed_jobs"] = links.with_clock_times(timed, plant)
    if late := timed["job"][timed["late_min"] >= 1].tolist():
        _warn(found, f"Finishing is late with {counted(len(late), 'job')}: {_some(late)}.")


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
