"""What does each method find in the time?   python -m benchmarks.race CASES NAME [--seconds 3 10 30 60] [--plot FILE]

Each point is a run of its own, in a process of its own. Every plan is costed by the verifier.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

from meltplan.models.casting.build import build_problem
from meltplan.models.plant import Plant
from meltplan.models.verify import verify

METHODS = ("meltplan", "relax-and-fix", "CP-SAT", "batching rule")


def run(plant: Plant, method: str, seconds: float) -> dict[str, Any]:
    """Each solver is imported only in its own process: see cp_sat.py."""
    bound, problem = None, build_problem(plant)
    if method == "meltplan":
        from meltplan.cli import jit_warmup
        from meltplan.models.planning.solve import solve

        jit_warmup.casting()
        began, solution = time.monotonic(), solve(plant.with_settings(time_limit=seconds))
        schedule, bound = solution.schedule, solution.bound
    elif method == "relax-and-fix":
        from benchmarks.relax_and_fix import relax_and_fix

        began, schedule = time.monotonic(), relax_and_fix(problem, seconds).schedule
    elif method == "CP-SAT":
        from benchmarks.cp_sat import cp_sat

        began, schedule = time.monotonic(), cp_sat(problem, seconds).schedule
    else:
        from benchmarks.rule_of_thumb import best_rule

        began, schedule = time.monotonic(), best_rule(problem).schedule
    took, checked = time.monotonic() - began, verify(plant, schedule)
    assert not checked.violations, checked.violations[0]
    return {"method": method, "limit": seconds, "seconds": took, "cost": checked.cost, "bound": bound}


def plot(points: pd.DataFrame, title: str, file: Path) -> None:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(7, 4), dpi=110, layout="constrained").subplots()
    for method, own in points.groupby("method", sort=False):
        axes.plot(own["seconds"], own["cost"], marker="o", label=method)
    axes.axhline(points["bound"].max(), color="grey", linestyle="--", label="lower bound")
    axes.set(xlabel="seconds", ylabel="cost", yscale="log", title=title, xlim=(0, None))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_minor_formatter(lambda cost, _: f"{cost:,.0f}" * (f"{cost:e}"[0] in "2346"))
    axes.legend(frameon=False)
    axes.figure.savefig(file)


def main() -> None:
    from benchmarks.scheduling import load

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", type=Path)
    parser.add_argument("name")
    parser.add_argument("--seconds", type=float, nargs="+", default=[3, 10, 30, 60])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    plant, points = load(options.cases, options.name), []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for method in options.methods:
            for seconds in options.seconds[: 1 if method == "batching rule" else None]:
                points.append(pool.submit(run, plant, method, seconds).result())
    print(pd.DataFrame(points).round(1).to_string(index=False))
    if options.plot:
        plot(pd.DataFrame(points), options.name, options.plot)


if __name__ == "__main__":
    main()
