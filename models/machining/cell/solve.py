"""Solve the cell study."""

import numpy as np
import pandas as pd

from meltplan.models.machining.cell.analysis import Plan, Queues, throughput
from meltplan.models.machining.cell.descent import marginal_costs
from meltplan.models.machining.cell.network import Floats, Network, build_network, operation_table
from meltplan.models.machining.cell.search import descend, least_cost, split_pallets, whole_pallets, within_reach
from meltplan.models.machining.clock import Clock
from meltplan.models.machining.settings import CellSettings
from meltplan.models.machining.study import Result, Tables

HOUR = 60
REACH_SECONDS = 2  # whatever the time limit, as a target must not be called unreachable for want of time
NEAR_ENOUGH = 0.9995  # of a target, which was probably rounded


def solve(tables: Tables, settings: CellSettings) -> Result:
    clock, stations = Clock(settings.time_limit), tables["stations"]
    parts = tables["parts"][tables["parts"]["target_per_hour"] != 0].reset_index(drop=True)
    operations = operation_table(tables, all_routes=settings.optimise == "times_and_routes")
    operations = operations[operations["part"].isin(parts["part"])].reset_index(drop=True)
    network = build_network(operations, stations)
    base = Plan(network.base, network.first_routes, _pallets(parts, settings), np.full(len(parts), np.inf))
    base = base._replace(rates=throughput(network, base))
    targets = parts["target_per_hour"].fillna(pd.Series(base.rates * HOUR)).to_numpy() / HOUR
    plan, one_more = base, np.full(len(parts), np.nan)
    if settings.optimise != "none":
        plan, one_more = _optimise(network, base._replace(rates=targets), settings, clock)
    queues = Queues(network, plan)
    out = _tables(queues, operations, parts.assign(target_per_hour=targets * HOUR), stations, one_more)
    short = out["parts"][plan.rates < targets * NEAR_ENOUGH]
    return Result(
        cost=queues.cost * HOUR,
        status="unreachable" if len(short) else "feasible",
        tables=out,
        figures={
            "base_cost": Queues(network, base._replace(rates=plan.rates)).cost * HOUR,
            "throughput": dict(zip(parts["part"], (plan.rates * HOUR).tolist(), strict=True)),
            "pallets": dict(zip(parts["part"], plan.pallets.astype(int).tolist(), strict=True)),
            "bottleneck": _bottleneck(out, short),
        },
        warnings=tuple(_shortfall(part) for _, part in short.iterrows()),
    )


def _pallets(parts: pd.DataFrame, settings: CellSettings) -> Floats:
    """As stated, or the budget in proportion to that."""
    if settings.pallet_budget is None:
        return parts["pallets"].to_numpy(float)
    weights = parts["pallets"].fillna(2).to_numpy() - 1 + 1e-12
    return whole_pallets(1 + (settings.pallet_budget - len(parts)) * weights / weights.sum())


def _optimise(network: Network, wanted: Plan, settings: CellSettings, clock: Clock) -> tuple[Plan, Floats]:
    if settings.pallet_budget is not None:
        wanted = wanted._replace(pallets=split_pallets(network, wanted, clock.share(0.6), settings.seed))
    safe = within_reach(network, wanted, Clock(max(clock.left / 2, REACH_SECONDS)))
    if settings.method == "paper":
        best = descend(network, safe, clock.share(0.95))
    else:
        best = least_cost(network, safe, clock.share(0.95), settings.seed)
    at_the_limit = (safe.rates < wanted.rates).any()  # one more part is then not to be had at any price
    return best.plan, marginal_costs(network, best) * (np.nan if at_the_limit else 1)


def _tables(
    queues: Queues, operations: pd.DataFrame, parts: pd.DataFrame, stations: pd.DataFrame, one_more: Floats
) -> dict[str, pd.DataFrame]:
    network, plan = queues.network, queues.plan
    costs = queues.flow * network.tool_cost(plan.minutes) * HOUR
    part_costs, waiting = np.bincount(network.part, costs), queues.calls * queues.wait
    # A part's bottleneck is where its pallets spend longest; a station with no queue counts only if it has no other.
    stay = (waiting + queues.busy) * np.where(network.queues, 1, 1e-9)
    utilisation = np.where(network.queues, queues.busy.sum(axis=0), np.nan)
    return {
        "operations": operations[["part", "route", "station", "visits", "base_time"]].assign(
            route_share=plan.mix[network.route],
            time=plan.minutes,
            wait_min=queues.wait.ravel()[network.place],
            cost_per_hour=costs,
        ),
        "parts": parts[["part", "target_per_hour"]].assign(
            per_hour=plan.rates * HOUR,
            pallets=plan.pallets.astype(int),
            flow_min=queues.in_cell / plan.rates,
            release_delay_min=((plan.pallets - queues.in_cell) / plan.rates).clip(0).round(6),
            cost_per_hour=part_costs,
            cost_per_part=part_costs / (plan.rates * HOUR),
            marginal_cost=one_more,
            bottleneck=stations["station"].to_numpy()[stay.argmax(axis=1)],
            bottleneck_utilisation=utilisation[stay.argmax(axis=1)],
        ),
        "stations": stations[["station", "queue"]].assign(
            utilisation=utilisation,
            in_service=queues.busy.sum(axis=0),
            waiting=waiting.sum(axis=0),
            wait_min=waiting.sum(axis=0) / np.maximum(queues.calls.sum(axis=0), 1e-300),
            cost_per_hour=network.by_part_and_station(costs).sum(axis=0),
        ),
    }


def _bottleneck(out: Tables, short: pd.DataFrame) -> str:
    if len(short):
        return str(short["bottleneck"].iloc[short["bottleneck_utilisation"].fillna(0).argmax()])
    return str(out["stations"]["station"].iloc[out["stations"]["utilisation"].fillna(0).argmax()])


def _shortfall(part: pd.Series) -> str:
    busy, cause = part["bottleneck_utilisation"], f"its {part['pallets']} pallets"
    if busy >= 0.85:
        cause = f"{part['bottleneck']}, which is {busy:.0%} busy"
    elif busy >= 0:
        cause += f"; {part['bottleneck']}, where they stay longest, is only {busy:.0%} busy"
    return (
        f"The cell cannot make {part['target_per_hour']:.4g} of {part['part']} an hour: "
        f"the best rate is {part['per_hour']:.4g}. The bottleneck is {cause}."
    )
