"""Schedule plants by meltplan, by the whole MILP and in due-date order, and print a Markdown table.

    python benchmarks/scheduling.py                       # three plants from the generator
    python benchmarks/scheduling.py 12x80x12 path/to/plant --seeds 3 --time-limit 60

A plant is a folder, or machines x products x days for the generator. Each run has a process to itself, and the
verifier gives every cost.
"""

import argparse
import math
import multiprocessing
import re
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from meltplan.data.generator import generate_plant
from meltplan.data.reading import read_plant
from meltplan.models.casting.costing import Anchor, appraise
from meltplan.models.casting.milp.model import Model
from meltplan.models.casting.milp.window import whole
from meltplan.models.casting.problem import build_problem
from meltplan.models.casting.runs import Run, to_schedule
from meltplan.models.casting.shop import fit
from meltplan.models.casting.solve import solve
from meltplan.models.casting.solver import run_solver
from meltplan.models.casting.verify import verify
from meltplan.models.plant import Plant

LARGEST_MILP = 20_000  # routes × shifts; a larger whole MILP is not tried
Plan = tuple[pd.DataFrame, float | None, float | None]  # schedule, bound, seconds to the first plan


class Result(NamedTuple):
    cost: float
    bound: float | None
    first_plan_s: float | None
    seconds: float
    memory_mb: float


def meltplan(plant: Plant) -> Plan:
    reports = []
    solution = solve(plant, progress=reports.append)
    first = next((report.seconds for report in reports if report.stage == "annealing"), solution.seconds)
    return solution.schedule, solution.bound, first


def whole_milp(plant: Plant) -> Plan:
    problem = build_problem(plant)
    anchor = Anchor.at(problem, [], 0)
    model = Model(whole(problem), anchor)
    outcome = run_solver(model.lp, plant.settings, plant.settings.time_limit)
    return (
        to_schedule(problem, appraise(problem, anchor, model.runs() if outcome.found else []).runs),
        outcome.bound,
        None,
    )


def due_date_order(plant: Plant) -> Plan:
    """Each demand in turn goes to the machine that can finish it first, as a planner without a tool might do it."""
    problem, runs = build_problem(plant), []
    minutes, melt_kg, supply = problem.minutes.copy(), problem.melt_kg.copy(), problem.products["stock"].copy()
    clock, mounted = [0] * len(minutes), problem.mounted.tolist()
    die_on: dict[tuple[int, int], int] = {}

    def cast(route: int, shots: int) -> list[Run]:
        row, planned = problem.route_rows[route], []
        machine, shift = row["machine"], clock[row["machine"]]
        owed_min = row["setup_min"] * (mounted[machine] != route)
        while shots and shift < len(problem.days):
            if die_on.get((row["die"], shift), machine) != machine or not plant.settings.carry_over:
                owed_min = row["setup_min"]
            if die_on.get((row["die"], shift), machine) == machine:
                setup_min = min(owed_min, minutes[machine, shift])
                room = (minutes[machine, shift] - setup_min) / row["cycle_min"]
                now = int(min(shots, room, melt_kg[row["alloy"], shift] / (row["shot_kg"] or 1e-9)))
                if now or (setup_min and plant.settings.carry_over):
                    planned.append(Run(shift, route, setup_min, 0, now))
                    owed_min, shots = owed_min - setup_min, shots - now
            shift += 1
        return planned

    for demand in sorted(problem.demands.tolist(), key=lambda demand: demand[1]):
        product, pieces = demand[0], demand[2]
        supply[product] -= pieces
        routes = (
            [r for r, row in enumerate(problem.route_rows) if row["product"] == product] if supply[product] < 0 else []
        )
        options = [cast(r, math.ceil(-supply[product] / problem.route_rows[r]["good_per_shot"])) for r in routes]
        for run in min(filter(None, options), key=lambda planned: planned[-1].shift, default=[]):
            row = problem.route_rows[run.route]
            minutes[row["machine"], run.shift] -= run.setup_min + run.shots * row["cycle_min"]
            melt_kg[row["alloy"], run.shift] -= run.shots * row["shot_kg"]
            supply[product] += run.shots * row["good_per_shot"]
            clock[row["machine"]], mounted[row["machine"]] = run.shift, run.route
            die_on[row["die"], run.shift] = row["machine"]
            runs.append(run)
    return to_schedule(problem, fit(problem, runs)), None, None


METHODS = {"meltplan": meltplan, "whole MILP": whole_milp, "due-date order": due_date_order}


def load(name: str) -> Plant:
    if re.fullmatch(r"\d+x\d+x\d+", name):
        return generate_plant(*map(int, name.split("x")), seed=0)
    return read_plant(Path(name)).plant


def measure(name: str, method: str, seed: int, time_limit: float) -> Result:
    plant = load(name).with_settings(seed=seed, time_limit=time_limit)
    began = time.monotonic()
    schedule, bound, first_plan_s = METHODS[method](plant)
    seconds, verdict = time.monotonic() - began, verify(plant, schedule)
    if verdict.broken:
        raise SystemExit(f"{method} on {name}: {verdict.broken[0]}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Result(verdict.cost, bound, first_plan_s, seconds, peak)


def row(name: str, method: str, results: list[Result], reference: float) -> str:
    cost, first = statistics.mean(r.cost for r in results), results[0].first_plan_s
    gaps = [1 - r.bound / r.cost for r in results if r.bound is not None and r.cost]
    cells = [
        Path(name).name,
        method,
        f"{cost:,.0f}",
        f"{max(r.cost for r in results):,.0f}",
        f"{cost / reference:.3f}" if reference else "",
        f"{statistics.mean(gaps):.1%}" if gaps else "",
        "" if first is None else f"{statistics.mean(r.first_plan_s for r in results):.1f}",
        f"{statistics.mean(r.seconds for r in results):.1f}",
        f"{max(r.memory_mb for r in results):,.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("plants", nargs="*", default=["4x20x6", "12x80x12", "40x300x24"])
    parser.add_argument("--seeds", type=int, default=3, help="of meltplan; the others run once")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    options = parser.parse_args()
    print("| plant | method | mean cost | worst | ratio | gap | first plan, s | time, s | memory, MB |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(measure, "4x20x6", "meltplan", 0, 1).result()  # compiles, if this is the first run
        for name in options.plants:
            reference = None
            for method in options.methods:
                if method == "whole MILP" and build_problem(load(name)).pinned.size > LARGEST_MILP:
                    continue
                seeds = range(options.seeds if method == "meltplan" else 1)
                results = [pool.submit(measure, name, method, seed, options.time_limit).result() for seed in seeds]
                reference = reference or statistics.mean(result.cost for result in results)
                print(row(name, method, results, reference), flush=True)


if __name__ == "__main__":
    main()
