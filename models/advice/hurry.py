"""Re-plan the few machines round one product, to bring its pieces forward with no piece of any other order later."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.advice.standing import SLACK, Standing, sum_by
from meltplan.models.casting.problem import NONE, Floats, Ints, Problem
from meltplan.models.casting.solve import solve
from meltplan.models.casting.verify import Verdict, verify
from meltplan.models.plant import Plant
from meltplan.models.tables import CASTING_TABLES

FEWEST_MACHINES = 4
ITERATIONS = 100_000
# A piece a day late, in die changes: the hurried product outweighs any die change, and the others outweigh it.
HURRIED, PROTECTED = 20, 2_000


def hurry(standing: Standing, product: int, wanted: Floats) -> Standing:
    """The best plan found for a supply of `wanted` [shift]. It may fall short, and is the old one if others suffer."""
    machines = _neighbourhood(standing, product)
    inside = standing.schedule["machine"].isin(standing.problem.machine_names[machines])
    part = _part_of_plant(standing, machines, product, wanted)
    solution = solve(part, start=standing.schedule[inside], frozen=standing.frozen)
    hurried = replace(standing, schedule=pd.concat([standing.schedule[~inside], solution.schedule], ignore_index=True))
    return hurried if (hurried.supply >= standing.served - SLACK).all() else standing


def judge(standing: Standing, frozen: int) -> Verdict:
    """The verifier's view of the whole plan, under the limits of `standing.problem`."""
    return verify(_with_limits(standing.plant, standing.problem), standing.schedule, frozen)


def _neighbourhood(standing: Standing, product: int) -> Ints:
    """The machines that take the product's die; then those that can take most of their work, or share their metal."""
    routes, count = standing.problem.routes, len(standing.problem.machine_names)
    own = routes[routes["product"] == product]
    near = np.unique(routes["machine"][np.isin(routes["die"], own["die"])])
    their_work = standing.routes["product"][np.isin(standing.routes["machine"], near)]
    ties = np.isin(routes["product"], their_work) + 0.1 * np.isin(routes["alloy"], own["alloy"])
    closeness = np.bincount(routes["machine"], ties, count)
    closeness[near] = np.inf
    return np.sort(np.argsort(-closeness, kind="stable")[: max(len(near), FEWEST_MACHINES)])


def _part_of_plant(standing: Standing, machines: Ints, product: int, wanted: Floats) -> Plant:
    """Those machines alone, with what the others leave of the metal, dies and crew, and owe to the orders."""
    problem = standing.problem
    routes, outside = problem.routes, ~np.isin(problem.routes["machine"], machines)[:, None]
    left = replace(
        problem,
        melt_kg=problem.melt_kg - sum_by(routes["alloy"], standing.poured_kg * outside, len(problem.melt_kg)),
        crew_min=problem.crew_min - (standing.setup_min * outside).sum(axis=0),
        dies=problem.dies - _dies_held(standing, machines),
    )
    good = standing.shots * routes["good_per_shot"][:, None] * ~outside
    required = standing.served.copy()
    required[product] = np.maximum(required[product], wanted)
    required -= standing.supply - sum_by(routes["product"], good, len(required)).cumsum(axis=1)
    due = np.diff(np.maximum.accumulate(np.floor(required.clip(0) * 1e6) / 1e6, axis=1), prepend=0)

    whole = _with_limits(standing.plant, left)
    names = problem.machine_names[machines]
    routings = whole.routings[whole.routings["machine"].isin(names)]
    change_cost = routes["setup_cost"] + problem.settings.overtime_cost * (routes["setup_min"] + routes["cycle_min"])
    weight = np.where(np.arange(len(required)) == product, HURRIED, PROTECTED)
    products = whole.products.assign(stock=0.0, late_cost=weight * max(change_cost.max(), 1))
    owed, shift = np.nonzero(due > 1e-6)
    orders = {"product": problem.product_names[owed], "due": whole.shifts["end"].to_numpy()[shift]}
    return replace(
        whole,
        products=products[products["product"].isin(routings["product"])].reset_index(drop=True),
        machines=whole.machines.iloc[machines].reset_index(drop=True),
        routings=routings.reset_index(drop=True),
        pins=whole.pins[whole.pins["machine"].isin(names)],
        orders=CASTING_TABLES["orders"].complete(orders | {"order": "", "quantity": due[owed, shift]}),
    ).with_settings(objective="cost", iterations=ITERATIONS)


def _dies_held(standing: Standing, machines: Ints) -> Ints:
    """[die, shift]: copies on the other machines, at work or waiting there for their next run."""
    held = np.zeros_like(standing.problem.dies)
    since: dict[int, tuple[int, int]] = {}  # the die and shift of each machine's last run
    runs, routes = standing.runs, standing.routes
    for shift, setup_min, machine, die in zip(
        runs["shift"], runs["setup_min"], routes["machine"], routes["die"], strict=True
    ):
        if machine not in machines:
            last_die, last_shift = since.get(machine, (die, NONE))
            if last_die != die or (setup_min and last_shift < shift):
                last_shift = shift - 1
            held[die, last_shift + 1 : shift + 1] += 1
            since[machine] = die, shift
    return held


def _with_limits(plant: Plant, problem: Problem) -> Plant:
    """The plant with the problem's limits spelt out shift by shift, and one furnace for each alloy."""
    shifts, machines = problem.shift_names, problem.machine_names
    alloys = problem.alloy_names if len(plant.furnaces) else problem.alloy_names[:0]
    furnaces = [f"furnaces of {alloy}" for alloy in alloys]
    machine_rows = {
        "resource": machines.repeat(len(shifts)),
        "shift": np.tile(shifts, len(machines)),
        "minutes": problem.minutes.ravel(),
        "overtime_min": problem.overtime_min.ravel(),
    }
    furnace_rows = {
        "resource": np.repeat(furnaces, len(shifts)),
        "shift": np.tile(shifts, len(alloys)),
        "capacity_kg": problem.melt_kg[: len(alloys)].clip(0).ravel(),
    }
    die = problem.die_names.get_indexer(pd.Index(plant.products["die"].fillna(plant.products["product"])))
    owned = problem.dies.max(axis=1).clip(1)
    missing = owned[:, None] - problem.dies.clip(0)
    stopped_die, stopped_shift = np.repeat(np.nonzero(missing), missing[missing > 0], axis=1)
    route, shift = np.nonzero(problem.pinned != NONE)
    tables = {
        "furnaces": {"furnace": furnaces, "alloy": alloys, "capacity_kg": 0},
        "availability": pd.concat([pd.DataFrame(machine_rows), pd.DataFrame(furnace_rows)]),
        "downtime": plant.shifts.iloc[stopped_shift].assign(resource=[f"die {n}" for n in stopped_die]),
        "pins": {
            "shift": shifts[shift],
            "machine": machines[problem.routes["machine"][route]],
            "product": problem.product_names[problem.routes["product"][route]],
            "shots": problem.pinned[route, shift],
        },
    }
    return replace(
        plant,
        products=plant.products.assign(die=[f"die {n}" for n in die], dies=owned[die]),
        shifts=plant.shifts.assign(crew_min=np.where(np.isinf(problem.crew_min), np.nan, problem.crew_min.clip(0))),
        **{name: CASTING_TABLES[name].complete(rows) for name, rows in tables.items()},  # type: ignore[arg-type]
    )
