"""How what the logs teach enters a plan: as output rates, as scrap rates, and as a buffer of spare pieces.

Every report moves every learnt rate a little, and the plan is not to follow. So a rate has a dead band.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import pandas as pd

from meltplan.models.casting.capacity import machine_minutes
from meltplan.models.casting.toolings import output_table
from meltplan.models.ledger import defects, runs
from meltplan.models.ledger.books import Books
from meltplan.models.ledger.memory import records
from meltplan.models.plant import Plant
from meltplan.models.quality.samples import MEMORY
from meltplan.models.quality.scrap_buffer import scrap_buffers, unfound_scrap
from meltplan.models.rows import rows
from meltplan.models.settings import USUAL_SERVICE_LEVEL
from meltplan.models.steps.routes import with_families
from meltplan.models.wording import count, listed

SCRAP_DEAD_BAND = 0.1  # shares of the rate that the released plan has
SPEED_DEAD_BAND = 0.03
FINDS_FOR_A_RATE = 5  # of scrap, each in its own shift or product. Fewer are mishaps, to be made up and no more
NEARLY_FULL = 0.9  # of a machine's minutes
NOTABLE_SPEED = 0.1


class Evidence(NamedTuple):
    """What rates can be learnt from. Scrap counts once its shift is reported, since only then are its pieces known."""

    plant: Plant  # with the shifts from the oldest that teaches anything, and the stops in them
    cast: pd.DataFrame
    defects: pd.DataFrame  # of the castings
    step_log: pd.DataFrame
    step_defects: pd.DataFrame

    @classmethod
    def of(cls, books: Books) -> Self:
        past, whole = books.past, books.whole
        log = [row for row in books.step_log if row.whole_shift and row.shift in past.over]
        at_presses, at_stations = {run.shift for run in books.cast if run.reported}, {row.shift for row in log}
        newest = max((past.shifts[name].end for name in at_presses | at_stations), default=past.start)
        recent = {name for name, shift in past.shifts.items() if shift.end >= newest - MEMORY}
        oldest = min((past.shifts[name].start for name in recent), default=past.start)
        if oldest > past.opening:
            shifts, stops = (
                whole.shifts[whole.shifts["start"] >= oldest],
                whole.downtime[whole.downtime["end"] > oldest],
            )
            whole = replace(whole, shifts=shifts.reset_index(drop=True), downtime=stops)

        def reported(at_steps: bool, shifts: set[str]) -> pd.DataFrame:
            last, own = max(map(past.turn.__getitem__, shifts), default=-1), []
            for one in books.defects:
                if bool(one.step) == at_steps and one.shift in recent:
                    own += [one] if past.turn.get(one.cast_shift or one.shift, -1) <= last else []
            return defects.as_table(own)

        return cls(
            whole,
            runs.as_table(run for run in books.cast if run.shift in recent),
            reported(False, at_presses),
            records("step_log", (row for row in log if row.shift in recent)),
            reported(True, at_stations),
        )


def speeds_to_plan_at(
    plant: Plant, rates: pd.DataFrame, released: pd.DataFrame, tool: str = "die"
) -> "pd.Series[float]":
    """By die or family: the output to plan for, over what its stated cycles give."""
    dies = rates.set_index(tool)
    learnt = dies["stated_cycle_min"] / dies["learnt_cycle_min"]
    if not plant.settings.learn_rates:
        return pd.Series(1.0, learnt.index)
    in_plan = released.groupby(tool)["speed"].last().reindex(learnt.index).fillna(1.0)
    return learnt.where((learnt / in_plan - 1).abs() > SPEED_DEAD_BAND, in_plan)


def with_speeds(plant: Plant, speeds: "pd.Series[float]") -> Plant:
    if (speeds == 1).all():
        return plant
    outputs = output_table(plant)
    outputs = outputs.assign(cycle_min=outputs["cycle_min"] / outputs["die"].map(speeds), die=outputs["routed_die"])
    key = ["product", "die", "machine"]
    return replace(
        plant, routings=plant.routings.assign(cycle_min=plant.routings[key].merge(outputs, how="left")["cycle_min"])
    )


def with_scrap_to_come(horizon: Plant, seen: Evidence, rates: pd.DataFrame, released: pd.DataFrame) -> Plant:
    """Only recovery = "replan" acts on what the logs teach. The other policies answer scrap once it has happened."""
    settings, route = horizon.settings, ["product", "machine"]
    finds = len(
        {(shift, product) for shift, product, kind in rows(seen.defects, "shift product kind") if kind == "scrap"}
    )
    # A full plant cannot wait for more evidence: by then its spare time would have gone unused.
    enough = 1 if settings.service_level or (finds and _is_nearly_full(horizon, released)) else FINDS_FOR_A_RATE
    learnt = settings.recovery == "replan" and finds >= enough and rates["scrap"].any()
    if learnt:
        planned_at = released.drop_duplicates(route, keep="last")[[*route, "scrap_rate"]]
        known = horizon.routings[route].merge(rates, how="left").merge(planned_at, how="left")
        in_plan = known["scrap_rate"].fillna(known["stated"])
        moved = (known["rate"] - in_plan).abs() > SCRAP_DEAD_BAND * in_plan
        horizon = replace(horizon, routings=horizon.routings.assign(scrap_rate=known["rate"].where(moved, in_plan)))
    if (level := settings.service_level or (USUAL_SERVICE_LEVEL if learnt else None)) is None:
        return horizon
    unfound = unfound_scrap(seen.plant, seen.cast, seen.defects, horizon.shifts["start"].iloc[0])
    return replace(horizon, scrap_buffer=scrap_buffers(horizon, rates, level, unfound))


def with_step_rates(plant: Plant, speeds: "pd.Series[float]", scrap: pd.DataFrame, released: pd.DataFrame) -> Plant:
    """The steps at their families' `speeds`, and with the `scrap` rates once there are finds enough."""
    steps, speed = plant.steps, with_families(plant.steps)["family"].map(speeds).astype(float).fillna(1.0)
    steps = steps.assign(cycle_min=steps["cycle_min"] / speed, fastest_min=steps["fastest_min"] / speed)
    if plant.settings.recovery == "replan" and (scrap["runs"] * (scrap["scrap"] > 0)).sum() >= FINDS_FOR_A_RATE:
        key = ["product", "step", "station"]
        planned_at = released[released["pieces"] > 0].drop_duplicates(key, keep="last")
        in_plan = steps[key].merge(planned_at, how="left")["scrap_rate"].fillna(steps["scrap_rate"]).round(9)
        moved = ((scrap["rate"] - in_plan).abs() > SCRAP_DEAD_BAND * in_plan) & (scrap["runs"] > 0)
        steps = steps.assign(
            scrap_rate=scrap["rate"].where(moved, in_plan.where(scrap["runs"] > 0, steps["scrap_rate"]))
        )
    return replace(plant, steps=steps)


def _is_nearly_full(horizon: Plant, released: pd.DataFrame) -> bool:
    ahead = released[released["shift"].isin(horizon.shifts["shift"])].drop_duplicates(["shift", "machine", "position"])
    planned_min = ahead.groupby("machine")["run_min"].sum()
    return bool((planned_min / machine_minutes(horizon)[0].sum(axis=1) >= NEARLY_FULL).any())


def notes(horizon: Plant, blocked: list[str], dies: "pd.Series[float]", families: "pd.Series[float]") -> Iterator[str]:
    """`blocked` are the products whose cavities were learnt, and the others are speeds."""
    if blocked:
        yield f"Planned with the cavities last reported, which differ from those stated: {listed(blocked)}."
    if names := _notable(dies):
        yield (
            f"Planned at the output that the log shows, and not at the stated cycle: {names}. "
            "If machines were only waiting for work in the logged shifts, set learn_rates = false."
        )
    if names := _notable(families):
        yield f"The stations are planned at the output that the log shows for {names}."
    if (spare := horizon.scrap_buffer.sum()) >= 1:
        yield f"In case there is more scrap than expected, the plan tries to cast {count(spare, 'spare piece')} in all."


def on_idle_shifts(rates: pd.DataFrame, tool: str) -> Iterator[str]:
    """Of the dies or families that nothing else has been learnt of."""
    if names := [name for name, used, idle in rows(rates, [tool, "shifts", "idle_shifts"]) if idle and not used]:
        yield (
            f"The log shows so little output of {listed(names)} that its shifts are taken to have had idle time, and "
            "the stated cycle stands. If the work really is that slow, correct its cycle_min."
        )


def _notable(speeds: "pd.Series[float]") -> str:
    far = sorted((speed, name) for name, speed in speeds.items() if abs(speed - 1) > NOTABLE_SPEED)
    return listed(f"{name} ({abs(speed - 1):.0%} {'slower' if speed < 1 else 'faster'})" for speed, name in far)
