"""The machining studies on their papers' cases, at size, and on OR-Library's scheduling sets.

    python -m benchmarks.machining [--public DIR] [--only NAME] [--every N] [--workers N]

DIR holds weighted-tardiness/{wt40,wtopt40,wt100,wtbest100b}.txt and common-due-date/{sch50,upper-bounds}.txt. The
last of these ends with a row for each sch50 instance and a column for each h. Without DIR those sets are left out.
"""

import argparse
import os
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.machining.features.search import rehearse
from meltplan.models.machining.solve import solve_study
from meltplan.models.machining.speed.solve import compile_ahead
from meltplan.models.machining.tables import STUDIES

EXAMPLES = Path(str(files("meltplan.data"))) / "examples"
SEEDS = range(3)


class Case(NamedTuple):
    group: str
    study: str
    tables: dict[str, Any]
    settings: dict[str, Any]
    reference: float | None = None  # if none is known, the cost by the paper's method


def example(name: str) -> dict[str, pd.DataFrame]:
    return {file.stem: pd.read_csv(file) for file in (EXAMPLES / name).glob("*.csv")}


def paper_cases() -> Iterator[Case]:
    """Against the best cost that each paper prints, or that its plan comes to."""
    yield Case("park-speed", "speed", example("park-speed"), {}, 52.48)
    yield Case("kim-cell", "cell", example("kim-cell"), {}, 3641.9)
    yield Case("seo-choi-features", "features", example("seo-choi-features"), {}, 45.66)
    yield Case("choi-lee-tolerance", "tolerance", example("choi-lee-tolerance"), {}, 66.71)


def large_cases() -> Iterator[Case]:
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        yield Case("100 turned jobs", "speed", turned_jobs(random), {"time_limit": 5})
        yield Case("30 parts × 3 routes × 20 stations", "cell", large_cell(random), {"time_limit": 55})
        changes = {"tool_change_min": 1, "machine_change_min": 8, "time_limit": 9}
        yield Case("200 features", "features", large_part(random), changes)
        yield Case("50 dimensions × 4 steps", "tolerance", large_assembly(random), {"time_limit": 9})


def turned_jobs(random: np.random.Generator, count: int = 100) -> dict[str, Any]:
    due = random.uniform(10, 9 * count, count)
    jobs = {"job": np.arange(count), "due_min": due, "release_min": due * random.random(count)}
    jobs |= {"diameter_mm": random.uniform(100, 300, count)}
    jobs |= {name: random.uniform(5, 15, count) for name in ("late_cost", "early_cost", "failure_cost")}
    return {"jobs": jobs | {"length_mm": 300, "feed_mm": 0.25, "setup_min": 1, "speed_min": 100, "speed_max": 140}}


def large_cell(random: np.random.Generator) -> dict[str, Any]:
    """Each route visits 5 to 20 of the stations. The targets are the rates at base times."""
    visits = [
        (part, route, station)
        for part in range(30)
        for route in range(3)
        for station in random.choice(20, random.integers(5, 21), replace=False)
    ]
    base, beta = random.uniform(2, 8, len(visits)), random.uniform(1.5, 3, len(visits))
    operations = pd.DataFrame(visits, columns=["part", "route", "station"]).assign(
        base_time=base, time_min=0.7 * base, time_max=1.5 * base, beta=beta
    )
    operations["alpha"] = random.uniform(10, 100, len(visits)) * base**beta
    return {"operations": operations, "stations": {"station": range(20)}, "parts": {"part": range(30), "pallets": 4}}


def large_part(random: np.random.Generator, count: int = 200) -> dict[str, Any]:
    def some(choices: int) -> Any:
        return random.choice(choices, random.integers(1, 3), replace=False)

    options = [
        (feature, machine, direction, tool, random.uniform(1, 3))
        for feature, machines, directions, tools in ((each, some(3), some(6), some(8)) for each in range(count))
        for machine in machines
        for direction in directions
        for tool in tools
    ]
    pairs = [sorted(random.choice(count, 2, replace=False)) for _ in range(3 * count // 2)]
    return {
        "features": pd.DataFrame(options, columns=["feature", "machine", "direction", "tool", "time_min"]),
        "precedence": pd.DataFrame(pairs, columns=["before", "after"]),
    }


def large_assembly(random: np.random.Generator) -> dict[str, Any]:
    """The paper's piston and bore with costs of their own, two dimensions to a part, in 15 chains of 6."""
    steps = example("choi-lee-tolerance")["processes"]
    processes = pd.concat(
        steps.iloc[4 * (number % 2) :].head(4).assign(part=number // 2, dimension=number) for number in range(50)
    )
    processes["a0"] *= random.uniform(0.5, 2, len(processes))
    links = [(chain, dimension) for chain in range(15) for dimension in random.choice(50, 6, replace=False)]
    return {
        "processes": processes,
        "chains": pd.DataFrame(links, columns=["chain", "dimension"]).assign(tolerance=0.0015),
    }


def numbers(file: Path) -> Any:
    return np.array(file.read_text().split(), float)


def public_cases(folder: Path) -> Iterator[Case]:
    for count, answers, seconds in ((40, "wtopt40", 1), (100, "wtbest100b", 5)):
        instances = numbers(folder / "weighted-tardiness" / f"wt{count}.txt").reshape(-1, 3, count)
        best = numbers(folder / "weighted-tardiness" / f"{answers}.txt")
        for (minutes, weights, dues), cost in zip(instances, best, strict=True):
            jobs = {"job": range(count), "time_min": minutes, "late_cost": weights, "due_min": dues}
            yield Case(f"wt{count}", "speed", {"jobs": jobs}, {"time_limit": seconds}, cost)
    instances = numbers(folder / "common-due-date" / "sch50.txt")[1:].reshape(10, -1)[:, 1:].reshape(10, 50, 3)
    bounds = numbers(folder / "common-due-date" / "upper-bounds.txt")[-40:].reshape(10, 4)
    for (minutes, early, late), costs in zip(instances.transpose(0, 2, 1), bounds, strict=True):
        for tenths, cost in zip((2, 4, 6, 8), costs, strict=True):
            jobs = {"job": range(50), "time_min": minutes, "early_cost": early, "late_cost": late}
            jobs["due_min"] = tenths * minutes.sum() // 10
            yield Case("sch50", "speed", {"jobs": jobs}, {"time_limit": 5}, cost)


def compile_kernels() -> None:
    compile_ahead().result()
    rehearse()


def measure(case: Case) -> dict[str, Any]:
    """The time includes checking the input and re-checking the result."""
    settings, began = STUDIES[case.study].settings, time.monotonic()
    cost = solve_study(case.study, case.tables, settings(**case.settings)).cost
    seconds, reference = time.monotonic() - began, case.reference
    if reference is None:
        reference = solve_study(case.study, case.tables, settings(**case.settings, method="paper")).cost
    return {"case": case.group, "cost": cost, "gap": 100 * (cost - reference) / max(reference, 1), "seconds": seconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--public", type=Path, help="the folder of OR-Library's files")
    parser.add_argument("--only", default="", help="run the cases whose name holds this text")
    parser.add_argument("--every", type=int, default=1, help="take every Nth of OR-Library's instances")
    parser.add_argument("--workers", type=int, default=2, help="instances solved at once, each on one core")
    arguments = parser.parse_args()
    public = list(public_cases(arguments.public))[:: arguments.every] if arguments.public else []
    cases = [case for case in (*paper_cases(), *large_cases(), *public) if arguments.only in case.group]
    compile_kernels()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(arguments.workers, get_context("spawn"), compile_kernels) as pool:
        results = pd.DataFrame(pool.map(measure, cases))
    print("| case | instances | mean cost | as good as the reference | mean gap | worst gap | mean s | longest s |")
    print("|---|---|---|---|---|---|---|---|")
    for name, rows in results.groupby("case", sort=False):
        gap, seconds = rows["gap"], rows["seconds"]
        cells = [name, len(rows), f"{rows['cost'].mean():,.2f}", (gap < 1e-6).sum(), f"{gap.mean():+.3f}%"]
        print("|", " | ".join(map(str, cells)), f"| {gap.max():+.3f}% | {seconds.mean():.1f} | {seconds.max():.1f} |")


if __name__ == "__main__":
    main()
