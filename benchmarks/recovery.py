"""Do the plans come true on a floor that is not as its master data says?   python -m benchmarks.recovery [--seeds 5]

Each seed draws a plant, and its true rates, scrap and breakdowns. Every method lives through the same draws, and plans
again before each shift. All the orders are known from the start.

    meltplan            the default settings, as under a weekly pattern
    plain               the same search from nothing: no buffers, learnt rates, frozen shift or price for change
    rule-E-C            a rule of thumb: lots start E days early, in order of run-out time, and cover C days more
    residue paper none  meltplan's other recovery policies, with the melt fixed so that there is residue to use

Cost is set-ups, holding, lateness and overtime as they turned out; a thin buffer costs nothing here. Nervousness is the
share of the coming day's working machine-shifts whose products differ from the plan of a day before.
"""

import argparse
import re
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import pairwise
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.rule_of_thumb import Rule
from meltplan.data.generator import generate_plant
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.parameters import Parameters
from meltplan.models.ledger.memory import typed
from meltplan.models.ledger.state import PlanningState
from meltplan.models.planning.solve import solve
from meltplan.models.plant import Plant
from meltplan.models.recovery.replan import Planned, replan
from meltplan.models.recovery.replay import Planner, replay

METHODS = ("meltplan", "plain", "rule-3-2", "rule-3-4", "rule-5-4")
POLICIES = ("residue", "paper", "none")
SHIFTS_A_DAY = 3
AMPLE_MELT = 2  # times the generator's furnaces: a rule of thumb shares scarce melt badly, and that is not the question


def foundry(size: list[int], load: float, seed: int) -> Plant:
    """A generated plant whose shifts go on after the horizon, as a weekly pattern's do."""
    machines, products, days = size
    plant, span = generate_plant(machines, products, days, seed, load), pd.Timedelta(days=days)
    shifts = plant.shifts
    later = shifts.assign(shift="later " + shifts["shift"], start=shifts["start"] + span, end=shifts["end"] + span)
    furnaces = plant.furnaces.assign(capacity_kg=AMPLE_MELT * plant.furnaces["capacity_kg"])
    return replace(plant, later_shifts=later, furnaces=furnaces)


def as_stated(state: PlanningState) -> Plant:
    """Tonight's stock and dies, with the master data's rates and no buffers."""
    plant = replace(state.plant, routings=state.whole.routings, scrap_buffer=state.whole.scrap_buffer)
    return plant.with_settings(safety_days=0, restart_cost=0)


def from_nothing(plant: Plant, plan: EvaluatedPlan) -> Planned:
    return Planned(plant, plan, 0, plan.schedule[:0], typed("recovery").assign(new=False))


def plain(state: PlanningState) -> Planned:
    plant = as_stated(state)
    schedule = solve(plant, params=Parameters(bound=False)).schedule
    return from_nothing(plant, evaluate_schedule(build_problem(plant), schedule))


def by_rule(rule: Rule, state: PlanningState) -> Planned:
    plant = as_stated(state)
    return from_nothing(plant, rule.plan(build_problem(plant)))


def planner_for(method: str) -> Planner:
    if method.startswith("rule-"):
        return partial(by_rule, Rule(*map(float, method.split("-")[1:])))
    return {"plain": plain}.get(method) or partial(replan, as_published=True)


def nervousness(plans: list[EvaluatedPlan]) -> float:
    """`plans` has one for each shift. Only each day's first counts, so that no change counts twice."""

    def products(plan: EvaluatedPlan, shifts: pd.Index) -> dict[Any, set[str]]:
        runs = plan.schedule[plan.schedule["shift"].isin(shifts) & (plan.schedule["shots"] > 0)]
        return {slot: set(rows["product"]) for slot, rows in runs.groupby(["shift", "machine"])}

    moved: list[bool] = []
    for before, now in pairwise(plans[::SHIFTS_A_DAY]):
        old, new = (products(plan, now.problem.shift_names[:SHIFTS_A_DAY]) for plan in (before, now))
        moved += [old.get(slot) != new.get(slot) for slot in old | new]
    return float(np.mean(moved))


def mean_stock(plant: Plant, tables: dict[str, pd.DataFrame]) -> float:
    """Good pieces that wait for their orders, over the ends of the shifts."""
    problem, scrap = build_problem(plant), tables["defects"]
    cavities = tables["schedule"]["product"].map(plant.products.set_index("product")["cavities"])
    cast = tables["schedule"].assign(quantity=tables["schedule"]["shots"] * cavities)
    moves = pd.concat([cast, scrap.assign(quantity=-scrap["quantity"])])
    good = moves.pivot_table("quantity", "product", "shift", "sum", fill_value=0)
    so_far = good.reindex(index=problem.product_names, columns=problem.shift_names, fill_value=0).cumsum(axis=1)
    net = problem.products["stock"][:, None] + so_far.to_numpy() - problem.due_so_far
    return float(net.clip(0).sum(axis=0).mean())


def live(plant: Plant, method: str, seed: int) -> dict[str, Any]:
    planner, plans = planner_for(method), list[EvaluatedPlan]()

    def recorded(state: PlanningState) -> Planned:
        planned = planner(state)
        plans.append(planned.plan)
        return planned

    if method in POLICIES:
        plant = plant.with_settings(recovery=method, fixed_melt=True)
    lived = replay(plant, seed=seed, planner=recorded)
    figures: dict[str, Any] = lived.figures
    return {
        "method": method,
        "on time %": 100 * (lived.tables["orders"]["status"] == "on_time").mean(),
        "short": figures["short"],
        "die changes": figures["die_changes"],
        "mean stock": mean_stock(plant, lived.tables),
        "nervousness %": 100 * nervousness(plans),
        "cost": figures["cost"] - figures["costs"]["safety"],
    }


def method_name(text: str) -> str:
    if text not in (*METHODS, *POLICIES) and not re.fullmatch(r"rule(-\d+(\.\d+)?){2}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is no method; --help lists them")
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--methods", nargs="+", type=method_name, default=METHODS)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=101, help="0 to 3 were used for tuning")
    parser.add_argument("--size", nargs=3, type=int, default=[6, 24, 15], metavar=("MACHINES", "PRODUCTS", "DAYS"))
    parser.add_argument("--load", type=float, default=0.6, help="share of the minutes, at stated rates without set-ups")
    parser.add_argument("--iterations", type=int, default=200_000, help="moves of each search")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()

    began = time.perf_counter()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    plants = {
        seed: foundry(options.size, options.load, seed).with_settings(iterations=options.iterations) for seed in seeds
    }
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        lives = [pool.submit(live, plant, method, seed) for method in options.methods for seed, plant in plants.items()]
        means = pd.DataFrame([life.result() for life in lives]).groupby("method", sort=False).mean()
    print(f"{means.round(1).to_string()}\nMeans of {options.seeds} seeds, in {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()
