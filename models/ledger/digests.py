"""Fingerprints, by which a night knows that it has been asked the same question before."""

from zlib import crc32

import numpy as np
import pandas as pd

from meltplan.models.calendar import Calendar
from meltplan.models.casting.problem import Floats, Ints
from meltplan.models.planning.plan import Plan
from meltplan.models.steps.plan import StepPlan

SEARCH_SETTINGS = {"time_limit", "iterations", "seed", "solver", "stale_hours", "notify", "dask_address"}


def digest(table: pd.DataFrame) -> int:
    """The same for the same rows in any order."""
    return int(pd.util.hash_pandas_object(table, index=False).to_numpy().view(np.int64).sum()) if len(table) else 0


def shift_digests(whole: Plan, forgiven: Floats | None) -> Ints:
    """[shift]: of all that the solver would be told about it, and of where the plan leaves the stock at its end.

    While shifts go as planned, the later ones keep their digests. With `forgiven` [product] pieces of scrap, so they
    do in spite of that scrap.
    """
    plan, problem = whole.casting, whole.casting.problem
    stock = [plan.net, problem.buffers] if forgiven is None else [plan.net + forgiven[:, None]]
    if whole.steps:
        stock = _of_the_steps(whole.steps, None if forgiven is None else plan.net[:, -1] + forgiven)
    limits = [problem.minutes, problem.overtime_min, problem.budgets, problem.copies, problem.cells["most"], plan.shots]
    values = np.vstack([*stock, *limits]).round(3) + 0.0
    weights = pd.util.hash_array(np.arange(len(values))) | np.uint64(1)
    hashes = (pd.util.hash_array(values.ravel()).reshape(values.shape) * weights[:, None]).sum(axis=0)
    market = whole.steps.line.market if whole.steps else problem
    facts = [
        *(getattr(problem, name).tolist() for name in ("modes", "outputs", "changeovers")),
        market.products[["holding_cost", "late_cost", "safety_cost", "build_ahead"]].tolist(),
        problem.dies[["service_shots", "service_hours"]].tolist(),
        market.demands[["product", "pieces", "weight"]][market.demands["weight"] != 1].tolist(),
        problem.settings.model_dump_json(exclude=SEARCH_SETTINGS),
    ]
    return np.asarray((hashes + np.uint64(crc32(repr(facts).encode()))).view(np.int64))


def _of_the_steps(plan: StepPlan, castings_left: Floats | None) -> list[Floats]:
    """Rows by shift. Castings fall due anew as pieces pass the steps, so the finished stock stands in for them.

    Where scrap is forgiven, the orders and the [product] castings that are left at the end stand in for that.
    """
    plant, market, stations = plan.line.plant, plan.line.market, pd.Index(plan.line.plant.station_names)
    stock = [plan.supply - market.due_so_far, market.buffers]
    if castings_left is not None:
        stock = [market.due_pieces, np.broadcast_to(castings_left.round()[:, None], market.due_pieces.shape)]
    calendar, tables = (
        Calendar.of(plant),
        (plant.steps, plant.bom, plant.stations[["station", "overtime_min"]], plant.step_pins),
    )
    minutes = calendar.available_min(stations)
    overtime_min = calendar.stated(stations, "overtime_min", plant.shifts["overtime_min"])
    return [*stock, minutes, overtime_min, np.full(len(plant.shifts), sum(map(digest, tables)) % 2**32)]
