"""What does each recovery policy leave short?   python -m benchmarks.recovery [PLANT:SEEDS ...]

Each plant gets one first plan. Every policy then lives through it under the same simulated scrap, seed by seed.
The melt is fixed at the furnaces' capacity, since a charge weighed to the kilogram leaves no residue to compare on.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

from meltplan.data.reading import read_plant
from meltplan.models.plant import Plant
from meltplan.models.recovery.capture import Memory, capture
from meltplan.models.recovery.ledger import night_tables
from meltplan.models.recovery.recover import recover
from meltplan.models.recovery.replan import schedule
from meltplan.models.recovery.replay import replay

EXAMPLES = Path(__file__).parents[1] / "data" / "examples"
POLICIES = ("replan", "residue", "paper", "none")  # the slowest first, so that the processes finish together
FIRST_ITERATIONS, REPLAN_ITERATIONS = 500_000, 25_000  # for each machine


def first_plan(plant: Plant) -> Memory:
    plant = plant.with_settings(iterations=FIRST_ITERATIONS * len(plant.machines))
    tonight = capture(plant, plant.shifts["start"].iloc[0])
    recovery = recover(tonight)
    return Memory.from_tables(night_tables(tonight, recovery, schedule(tonight, recovery)).get)


def live(plant: Plant, memory: Memory, policy: str, seed: int) -> dict[str, Any]:
    plant = plant.with_settings(recovery=policy, iterations=REPLAN_ITERATIONS * len(plant.machines))
    figures: dict[str, Any] = replay(plant, seed=seed, memory=memory).figures
    orders = figures["orders_on_time"] + figures["orders_late"] + figures["orders_short"]
    return {
        "policy": policy,
        "scrapped": figures["defects"],
        "short": figures["short"],
        "on time %": 100 * figures["orders_on_time"] / orders,
        "cost": figures["cost"],
        "changed a night": figures["runs_changed"] / plant.shifts["start"].dt.date.nunique(),
        "overruns": figures["overruns"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("plants", nargs="*", default=[f"{EXAMPLES}/plant-small:20", f"{EXAMPLES}/plant-medium:3"])
    parser.add_argument("--policies", nargs="+", choices=POLICIES, default=POLICIES)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()

    began = time.perf_counter()
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        for folder, _, seeds in (case.rpartition(":") for case in options.plants):
            plant = read_plant(Path(folder), {"fixed_melt": True}).plant
            memory = first_plan(plant)
            cases = [(policy, seed) for policy in options.policies for seed in range(int(seeds))]
            lives = [pool.submit(live, plant, memory, *case) for case in cases]
            means = pd.DataFrame([life.result() for life in lives]).groupby("policy", sort=False).mean()[::-1]
            if "none" in means.index:
                means.insert(2, "fewer short %", 100 * (1 - means["short"] / means["short"]["none"]))
            print(f"{Path(folder).name}, mean of {seeds} seeds\n{means.round(1).to_string()}\n", flush=True)
    print(f"{time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()
