"""How soon why-late and promise answer: python benchmarks/advice.py PLANT... [--time-limit 20]"""

import argparse
import math
import statistics
import time
from pathlib import Path

from meltplan.data.horizon import read_horizon
from meltplan.models.advice.promise import promise
from meltplan.models.advice.why_late import why_late
from meltplan.models.planning.solve import solve

ENQUIRIES = 10
FROZEN = 1
HEADINGS = ["plant", "late lines", "explain all, s", "confirmed", "s for each", "promise, median s", "longest s"]


def measure(folder: Path, time_limit: float) -> list[object]:
    plant = read_horizon(folder, None, {"time_limit": time_limit})
    schedule = solve(plant).schedule

    began = time.perf_counter()
    why_late(plant, schedule, FROZEN, 0)
    explained = time.perf_counter()
    causes = why_late(plant, schedule, FROZEN, math.inf)
    each_s = (time.perf_counter() - explained) / max(len(causes), 1)

    promise_s = []
    for order in plant.orders.sample(ENQUIRIES, replace=True, random_state=0).to_dict("records"):
        asked = time.perf_counter()
        promise(plant, schedule, FROZEN, order["product"], order["quantity"])
        promise_s.append(time.perf_counter() - asked)
    seconds = [f"{s:.2f}" for s in (explained - began, each_s, statistics.median(promise_s), max(promise_s))]
    return [folder.name, len(causes), seconds[0], causes["confirmed"].sum(), *seconds[1:]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="+", type=Path)
    parser.add_argument("--time-limit", type=float, default=20, help="seconds for the plan that is asked about")
    arguments = parser.parse_args()
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    for folder in arguments.plants:
        print(f"| {' | '.join(map(str, measure(folder, arguments.time_limit)))} |", flush=True)


if __name__ == "__main__":
    main()
