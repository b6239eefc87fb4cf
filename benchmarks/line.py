"""Plans from melt to finished part.   python -m benchmarks.line CASES NAME ... [--seconds 60] [--seeds 3] [--rivals]

Each run has a process to itself, and each plan is costed by the verifier. The rivals need the `benchmark` extra.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

SEARCH, RULE, JOB_SHOP = "meltplan", "MRP and dispatching", "PyJobShop"


def run(folder: Path, method: str, seconds: float, seed: int, days: float | None, out: Path | None) -> dict[str, Any]:
    """meltplan is imported here, and not in PyJobShop's process: see job_shop.py."""
    from benchmarks import mrp
    from meltplan.data.horizon import read_horizon
    from meltplan.models.planning.solve import solve
    from meltplan.models.planning.stages import compile_kernels
    from meltplan.models.verify import verify

    plant = read_horizon(folder, None, {}).with_settings(seed=seed, time_limit=seconds)
    compile_kernels()
    began, row = time.monotonic(), {"case": folder.name, "method": method}
    if method == RULE:
        plan, days = mrp.best_rule(plant)
    else:
        plan = mrp.job_shop(plant, days, seconds) if days else solve(plant)
    row |= {"days in a lot": days, "seconds": time.monotonic() - began}
    if plan is None:
        return row
    row["MB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    checked = verify(plant, plan.schedule, step_plan=plan.step_plan)
    assert not checked.violations, checked.violations[0]
    for name in ("schedule", "step_plan") if out else ():
        getattr(plan, name).to_parquet(out / f"{folder.name}-{method}-{seed}-{name}.parquet")
    counts = {"short": checked.short, "die changes": checked.die_changes, "set-ups": checked.station_setups}
    return row | {"cost": checked.cost, "late": checked.costs["late"]} | counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", type=Path)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rivals", action="store_true")
    parser.add_argument("--out", type=Path, help="a folder for the plans")
    options, rows = parser.parse_args(), []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in options.names:
            runs = [(SEARCH, seed) for seed in range(options.seeds)] + [(RULE, 0), (JOB_SHOP, 0)] * options.rivals
            for method, seed in runs:
                days = rows[-1]["days in a lot"] if method == JOB_SHOP else None
                job = pool.submit(run, options.cases / name, method, options.seconds, seed, days, options.out)
                rows.append(job.result())
                print(rows[-1], file=sys.stderr)
    print(pd.DataFrame(rows).groupby(["case", "method"], sort=False).mean().round().to_string())


if __name__ == "__main__":
    main()
