"""How good a plan is found in the time?   python -m benchmarks.scheduling CASES [NAME ...] [--seconds 60] [--ablation]

CASES is a folder of plants, such as data/examples. A name such as 12x80x12 asks the generator for that many machines,
products and days, and 12x80x12-shop for the shop rules too. Each run has a process to itself.
"""

import argparse
import multiprocessing
import re
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from math import isclose, nan
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.rule_of_thumb import Rule
from meltplan.data.generator import generate_plant
from meltplan.data.horizon import read_horizon
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.search.annealer import Annealer
from meltplan.models.casting.solve import Solution, solve
from meltplan.models.casting.verify import verify
from meltplan.models.plant import Plant

BEST_KNOWN = {
    # Published optima: Trigeiro, Thomas and McClain's lot sizing, and CSPLib's problem 58.
    "trigeiro-g30": 37_721,
    "trigeiro-g53": 74_634,
    "trigeiro-g57": 136_509,
    "pigment15a": 1_195,
    "pigment20c": 2_182,
    "pigment30b": 1_320,
    "psp-100-1": 10_088,
    "psp-150-3": 14_457,
    "psp-200-1": 21_882,
    # James and Almada-Lobo's case, cut to five periods: a MILP's best plan.
    "clsd-a-15x5": 29_461,
    # The plans around which these plants were built.
    "tight-medium": 24_752,
    "tight-large": 212_455,
    "shop-small": 7_716,
    "shop-medium": 27_840,
    "shop-large": 260_204,
    # Release 190eeda in 60 s.
    "plant-small": 6_591,
    "plant-medium": 41_531,
    "plant-large": 293_832,
    "plant-tenfold": 410_946,
}
WHOLE, RULE = "meltplan", "rule of thumb"
ABLATIONS = {
    "no annealing": Parameters(anneal=False),
    "no quantities LP": Parameters(quantities_lp=False),
    "no MILP": Parameters(milp=False),
    "no bound": Parameters(bound=False),
}
STAGES, STAGE_MOVES = 20, 10_000
COLUMNS = {
    "cost": "{:,.0f}",
    "worst": "{:,.0f}",
    "bound": "{:,.0f}",
    "gap": "{:.1%}",
    "best known": "{:,.0f}",
    "over it": "{:+.2%}",
    "moves a second": "{:,.0f}",
    "time, s": "{:.1f}",
    "memory, MB": "{:,.0f}",
}


def load(cases: Path, name: str) -> Plant:
    if size := re.fullmatch(r"(\d+)x(\d+)x(\d+)(-shop)?", name):
        return generate_plant(int(size[1]), int(size[2]), int(size[3]), seed=0, shop_rules=bool(size[4]))
    return read_horizon(cases / name, None, {})


def best_rule(plant: Plant) -> Solution:
    """The rule of thumb, with the settings that suit this plant best."""
    began, problem = time.monotonic(), build_problem(plant)
    plans = (Rule(early, cover, margin=0).plan(problem) for early, cover in product((1, 2, 4, 8), (1, 2, 4, 8)))
    best = min(plans, key=lambda plan: plan.cost)
    return Solution(best.schedule, best.cost, None, "feasible", time.monotonic() - began)


def moves_a_second(plant: Plant, schedule: pd.DataFrame) -> float:
    """On one core, over the temperatures of a cooling that starts from `schedule`."""
    plan, params = evaluate_schedule(build_problem(plant), schedule), Parameters()
    annealer = Annealer(plan, np.random.default_rng(0), params)
    hot = max(params.hot_share * plan.cost / annealer.lots, 1e-6)
    began = time.perf_counter()
    for temperature in np.geomspace(hot, hot * params.cold_share, STAGES):
        annealer.anneal(annealer.search, STAGE_MOVES, temperature)
    return STAGES * STAGE_MOVES / (time.perf_counter() - began)


def measure(cases: Path, name: str, method: str, seed: int, seconds: float) -> dict[str, float]:
    plant = load(cases, name).with_settings(seed=seed, time_limit=seconds)
    solution = best_rule(plant) if method == RULE else solve(plant, params=ABLATIONS.get(method, Parameters()))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    checked, bound, known = verify(plant, solution.schedule), solution.bound or nan, BEST_KNOWN.get(name, nan)
    return {
        "cost": checked.cost,
        "bound": bound,
        "gap": 1 - bound / (checked.cost or nan),
        "best known": known,
        "over it": checked.cost / known - 1,
        "moves a second": moves_a_second(plant, solution.schedule) if method == WHOLE else nan,
        "time, s": solution.seconds,
        "memory, MB": peak_mb,
        "agrees": not checked.violations and isclose(checked.cost, solution.cost, rel_tol=1e-6, abs_tol=0.01),
    }


def cells(runs: pd.DataFrame) -> list[str]:
    """Means over the seeds."""
    figures = runs.assign(worst=runs["cost"].max()).mean()
    shown = [form.format(figures[column]) if pd.notna(figures[column]) else "" for column, form in COLUMNS.items()]
    return [*shown, "yes" if runs["agrees"].all() else "NO"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", type=Path)
    parser.add_argument("names", nargs="*", help="if none, every case in the folder that has a best known cost")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--ablation", action="store_true", help="also switch off each part of the solver in turn")
    parser.add_argument("--rule", action="store_true", help="also plan by the best of 16 rules of thumb")
    options = parser.parse_intermixed_args()
    names = options.names or [name for name in BEST_KNOWN if (options.cases / name).is_dir()]
    methods = [WHOLE, *list(ABLATIONS) * options.ablation, *[RULE] * options.rule]

    print(f"| case | method | {' | '.join(COLUMNS)} | verifier agrees |\n|---|---|{'--:|' * len(COLUMNS)}---|")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(measure, options.cases, "4x20x6", WHOLE, 0, 1).result()  # compiles, if this is the first run
        for name, method in product(names, methods):
            seeds = range(1 if method == RULE else options.seeds)
            runs = [pool.submit(measure, options.cases, name, method, seed, options.seconds).result() for seed in seeds]
            print(f"| {name} | {method} | {' | '.join(cells(pd.DataFrame(runs)))} |", flush=True)


if __name__ == "__main__":
    main()
