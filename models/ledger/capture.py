"""From the plant's files and the last released run to where the plant stands tonight."""

from collections.abc import Iterator
from datetime import datetime

import pandas as pd

from meltplan.models.casting.problem import NONE
from meltplan.models.demand import revisions
from meltplan.models.demand.cycle import with_lot_days
from meltplan.models.demand.lines import with_open_demand
from meltplan.models.demand.reserve import with_reserve_days
from meltplan.models.demand.schedules import History, Schedules
from meltplan.models.errors import Fault, InputError
from meltplan.models.ledger import assumptions, defects, learning, runs
from meltplan.models.ledger.books import Books, add_up
from meltplan.models.ledger.memory import Memory, records
from meltplan.models.ledger.quick_changes import with_quick_changes
from meltplan.models.ledger.state import PlanningState
from meltplan.models.planning.draws import required_castings
from meltplan.models.planning.look_ahead import far_lines
from meltplan.models.plant import Plant
from meltplan.models.quality.learn import scrap_rates
from meltplan.models.quality.output_rates import output_rates, with_reported_cavities
from meltplan.models.quality.station_rates import station_rates, step_scrap_rates
from meltplan.models.wording import listed


def capture(plant: Plant, as_of: datetime, memory: Memory | None = None) -> PlanningState:
    """Add the books up, and learn from them the rates to plan with."""
    if not (plant.shifts["start"] >= as_of).any():
        problem = f"no shifts left to plan: none starts at {as_of:%Y-%m-%d %H:%M} or later"
        raise InputError([Fault("shifts", problem, "Add the coming shifts, or give an earlier --as-of")])
    last_night = memory or Memory.blank()
    books = add_up(plant, pd.Timestamp(as_of).to_pydatetime(warn=False), last_night)
    memory, seen = books.memory, learning.Evidence.of(books)
    schedules = schedules_of(books)
    horizon = with_lot_days(with_open_demand(schedules))

    by_station, station_speeds, step_scrap = pd.DataFrame(), pd.Series(dtype=float), pd.DataFrame()
    if books.progress:
        by_station = station_rates(seen.plant, seen.step_log, memory.step_runs)
        step_scrap = step_scrap_rates(seen.plant, seen.step_log, seen.step_defects)
        station_speeds = learning.speeds_to_plan_at(plant, by_station, memory.step_runs, "family")
        horizon = learning.with_step_rates(horizon, station_speeds, step_scrap, memory.step_runs)
    horizon, blocked = with_reported_cavities(horizon, seen.cast) if plant.settings.learn_rates else (horizon, [])
    horizon, on_quick_changes = with_quick_changes(horizon, seen.plant, seen.cast, memory.runs)
    scrap, output = scrap_rates(seen.plant, seen.cast, seen.defects), output_rates(seen.plant, seen.cast, memory.runs)
    speeds = learning.speeds_to_plan_at(plant, output, memory.runs)
    horizon = learning.with_scrap_to_come(learning.with_speeds(horizon, speeds), seen, scrap, memory.runs)
    horizon = with_reserve_days(horizon)
    notes = [
        *assumptions.notes(books, last_night),
        *learning.notes(horizon, blocked, speeds, station_speeds),
        *learning.on_idle_shifts(output, "die"),
        *learning.on_idle_shifts(by_station, "family"),
        *on_quick_changes,
        *_on_far_orders(horizon),
        *_on_reserve(horizon),
    ]
    return PlanningState(
        books=books,
        schedules=schedules,
        plant=horizon,
        cast=runs.as_table(books.cast),
        defects=defects.as_table(books.defects),
        station_rates=by_station,
        station_speeds=dict(zip(station_speeds.index, station_speeds, strict=True)),
        scrap_rates=pd.concat([scrap, step_scrap[step_scrap["runs"] > 0]], ignore_index=True)
        if len(step_scrap)
        else scrap,
        output_rates=output,
        speeds=dict(zip(speeds.index, speeds, strict=True)),
        notes=tuple(notes),
        warnings=(*assumptions.warnings(books, last_night), *revisions.warnings(schedules)),
    )


def schedules_of(books: Books) -> Schedules:
    return Schedules.of(books.horizon, pd.Timestamp(books.past.as_of), _history(books))


def _history(books: Books) -> History | None:
    memory, lines = books.memory, [*books.deliveries.lines, *books.deliveries.gone]
    if books.whole.releases.empty and books.whole.forecasts.empty and memory.releases.empty:
        return None
    orders = pd.DataFrame([(line.order, line.product) for line in lines], columns=["order", "product"])
    return History(memory.releases, records("shipments", books.shipments), memory.shipped_before, orders)


def _on_reserve(plant: Plant) -> Iterator[str]:
    if plant.reserve_days:
        yield f"The orders nearly fill the presses, so the plan aims to be {plant.safety_days:g} working days early."


def _on_far_orders(plant: Plant) -> Iterator[str]:
    if not (plant.orders["due"] > plant.shifts["end"].iloc[-1]).any():
        return
    lines = required_castings(plant).lines
    beyond = plant.orders.loc[
        lines["line"][lines["due_shift"] == NONE].drop(index=far_lines(plant, lines).index).unique()
    ]
    if len(beyond):
        mend = "Raise look_ahead_days, to 365 at most" if plant.has_pattern else "Add shifts or a weekly pattern"
        yield f"Due too late to be planned yet: {listed(beyond['order'])}. {mend}, if they may need an early start."
