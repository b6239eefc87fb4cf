"""How good a plan is found in the time?   python -m benchmarks.scheduling CASES [NAME ...] [--seconds 60] [--ablation]

CASES is a folder of plants, such as benchmarks/plants. A name such as 12x80x12 asks the generator for that many
machines, products and days, 12x80x12-shop for the shop rules too, and 12x80x12-7 for the plant of seed 7. Each run has
a process to itself.
"""

import argparse
import multiprocessing
import re
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from math import isclose, nan
from pathlib import Path

import pandas as pd

from meltplan.data.generator import generate_plant
from meltplan.data.horizon import read_horizon
from meltplan.models.casting.parameters import Parameters
from meltplan.models.planning.solve import solve
from meltplan.models.plant import Plant
from meltplan.models.verify import verify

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
}
UNSOLVED = ("plant-small", "plant-medium", "plant-large", "plant-tenfold")
WHOLE = "meltplan"
ABLATIONS = {
    "no sequencing": Parameters(sequence=False),
    "no annealing": Parameters(sequence=False, anneal=False),
    "no last cooling": Parameters(miss_share=0),
    "no quantities LP": Parameters(quantities_lp=False),
    "no MILP": Parameters(milp=False),
    "no bound": Parameters(bound=False),
}
COLUMNS = {
    "cost": "{:,.0f}",
    "worst": "{:,.0f}",
    "bound": "{:,.0f}",
    "gap": "{:.1%}",
    "best known": "{:,.0f}",
    "over it": "{:+.2%}",
    "time, s": "{:.1f}",
    "memory, MB": "{:,.0f}",
}


def load(cases: Path, name: str) -> Plant:
    if size := re.fullmatch(r"(\d+)x(\d+)x(\d+)(-shop)?(?:-(\d+))?", name):
        return generate_plant(
            int(size[1]), int(size[2]), int(size[3]), seed=int(size[5] or 0), shop_rules=bool(size[4])
        )
    return read_horizon(cases / name, None, {})


def measure(cases: Path, name: str, method: str, seed: int, seconds: float) -> dict[str, float]:
    plant = load(cases, name).with_settings(seed=seed, time_limit=seconds)
    solution = solve(plant, params=ABLATIONS.get(method, Parameters()))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    checked = verify(plant, solution.schedule, step_plan=solution.step_plan)
    bound, known = solution.bound or nan, BEST_KNOWN.get(name, nan)
    return {
        "cost": checked.cost,
        "bound": bound,
        "gap": 1 - bound / (checked.cost or nan),
        "best known": known,
        "over it": checked.cost / known - 1,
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
    parser.add_argument("names", nargs="*", help="if none, every case in the folder that is listed in this file")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--ablation", action="store_true", help="also switch off each part of the solver in turn")
    options = parser.parse_intermixed_args()
    names = options.names or [name for name in (*BEST_KNOWN, *UNSOLVED) if (options.cases / name).is_dir()]
    methods = [WHOLE, *list(ABLATIONS) * options.ablation]

    print(f"| case | method | {' | '.join(COLUMNS)} | verifier agrees |\n|---|---|{'--:|' * len(COLUMNS)}---|")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(measure, options.cases, "4x20x6", WHOLE, 0, 1).result()  # compiles, if this is the first run
        for name, method in product(names, methods):
            seeds = range(options.seeds)
            runs = [pool.submit(measure, options.cases, name, method, seed, options.seconds).result() for seed in seeds]
            print(f"| {name} | {method} | {' | '.join(cells(pd.DataFrame(runs)))} |", flush=True)


if __name__ == "__main__":
    main()
