"""Fingerprints, by which a night knows that it has been asked the same question before."""

from zlib import crc32

import numpy as np
import pandas as pd

from meltplan.models.casting.demand import demand_records, open_orders
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import Floats, Ints
from meltplan.models.plant import Plant
from meltplan.models.steps.routes import yields

SEARCH_SETTINGS = {"time_limit", "iterations", "seed", "solver", "stale_hours", "notify", "dask_address"}


def digest(table: pd.DataFrame) -> int:
    """The same for the same rows in any order."""
    return int(pd.util.hash_pandas_object(table, index=False).to_numpy().view(np.int64).sum())


def shift_digests(plant: Plant, plan: EvaluatedPlan, forgiven: Floats | None) -> Ints:
    """[shift]: of all that the solver would be told about it, and of where the plan leaves the stock at its end.

    While shifts go as planned, the later ones keep their digests. With `forgiven` [product] pieces of scrap, so they
    do in spite of that scrap.
    """
    problem = plan.problem
    stock = [plan.net, problem.buffers] if forgiven is None else [plan.net + forgiven[:, None]]
    if forgiven is not None and len(plant.steps):
        stock = _by_the_orders(plant, plan, forgiven)
    limits = [problem.minutes, problem.overtime_min, problem.budgets, problem.copies, problem.cells["most"], plan.shots]
    values = np.vstack([*stock, *limits]).round(3) + 0.0
    weights = pd.util.hash_array(np.arange(len(values))) | np.uint64(1)
    hashes = (pd.util.hash_array(values.ravel()).reshape(values.shape) * weights[:, None]).sum(axis=0)
    facts = [
        *(getattr(problem, name).tolist() for name in ("modes", "outputs", "changeovers")),
        problem.products[["holding_cost", "late_cost", "safety_cost", "build_ahead"]].tolist(),
        problem.dies[["service_shots", "service_hours"]].tolist(),
        problem.demands[["product", "pieces", "weight"]][problem.demands["weight"] != 1].tolist(),
        problem.settings.model_dump_json(exclude=SEARCH_SETTINGS),
    ]
    return np.asarray((hashes + np.uint64(crc32(repr(facts).encode()))).view(np.int64))


def _by_the_orders(plant: Plant, plan: EvaluatedPlan, forgiven: Floats) -> list[Floats]:
    """Castings' due times move as pieces pass the steps, which is no news. So the orders and stations stand in."""
    demands, due = demand_records(plant, open_orders(plant)), np.zeros(plan.net.shape)
    np.add.at(due, (demands["product"], demands["shift"]), demands["pieces"])
    net = plan.supply - due.cumsum(axis=1) / yields(plant).to_numpy()[:, None]
    stops = (rows[rows["resource"].isin(plant.station_names)] for rows in (plant.availability, plant.downtime))
    stations = sum(map(digest, (plant.steps, *stops))) % 2**32
    return [net + forgiven[:, None], 0 * net + (plan.net[:, -1] + forgiven)[:, None], np.full(len(due.T), stations)]
