"""Time and memory to read a plant with a long log: python benchmarks/reading.py [--plant FOLDER] [--xlsx]

Each reading runs in a process of its own, imports included, and must find the defects that were written.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.resources import files
from multiprocessing import get_context
from pathlib import Path

SMALL = Path(str(files("meltplan.data") / "examples" / "plant-small"))
FORMS = ("by shift, CSV", "by shift, Parquet", "by date and number, two files", "per shot, German CSV")


def write_plant(folder: Path, form: str, rows: int) -> int:
    """plant-small with a log in that form. Gives the pieces that the log counts as bad."""
    import numpy as np
    import pandas as pd

    shutil.copytree(SMALL, folder)
    random = np.random.default_rng(0)
    shifts = pd.read_csv(SMALL / "shifts.csv", parse_dates=["start"])
    shifts["number"] = shifts.groupby(shifts["start"].dt.date).cumcount() + 1
    runs = pd.read_csv(SMALL / "routings.csv").merge(pd.read_csv(SMALL / "products.csv"), on="product")
    shift = shifts.iloc[np.sort(random.integers(len(shifts), size=rows))].reset_index(drop=True)
    run = runs.iloc[random.integers(len(runs), size=rows)].reset_index(drop=True)
    log = run[["machine", "product"]].assign(reason=random.choice(["porosity", "flash", "cold shut"], rows))
    if form == "per shot, German CSV":
        moment = shift["start"] + pd.to_timedelta(random.integers(8 * 3600, size=rows), "s")
        failed = random.random(rows) < 0.04
        log = log.assign(time=moment.dt.strftime("%d.%m.%Y %H:%M:%S"), result=np.where(failed, "NOK", "OK"))
        log.assign(pressure=random.normal(600, 9, rows).round(1)).to_csv(
            folder / "shots.csv", sep=";", decimal=",", index=False
        )
        return int(run["cavities"][failed].sum())
    log = log.assign(shift=shift["shift"], quantity=random.integers(1, 9, rows))
    if form == "by date and number, two files":
        log = log.assign(shift=shift["number"], date=shift["start"].dt.date)
        first_days = log["date"] < log["date"][rows // 2]
        log[first_days].to_csv(folder / "defects_1.csv", index=False)
        log[~first_days].to_csv(folder / "defects_2.csv", index=False)
    elif form == "by shift, Parquet":
        log.to_parquet(folder / "defects.parquet")
    elif form == "by shift, xlsx":
        log.to_excel(folder / "defects.xlsx", index=False, engine="xlsxwriter")
    else:
        log.to_csv(folder / "defects.csv", index=False)
    return int(log["quantity"].sum())


def check(folder: Path) -> tuple[dict[str, object], float, float]:
    """What `meltplan check` says, its seconds and its peak megabytes."""
    program = "import sys; from meltplan.cli import main; sys.exit(main())"
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-c", program, "check", str(folder), "--json"], stdout=subprocess.PIPE
    ) as child:
        assert child.stdout
        output = child.stdout.read()
        _, _, usage = os.wait4(child.pid, 0)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return json.loads(output), time.perf_counter() - started, peak_bytes / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--xlsx", action="store_true", help="also a workbook, which takes minutes to write")
    parser.add_argument("--plant", type=Path, default=SMALL, help="a plant on which to time `check`")
    arguments = parser.parse_args()
    seconds = sorted(check(arguments.plant)[1] for _ in range(3))[1]
    print(f"check on {arguments.plant.name}: {seconds:.1f} s, the median of three\n")
    print("| log | rows | seconds | peak MB |\n|---|--:|--:|--:|")
    # A child's peak memory starts from its parent's, so the logs are written in yet another process.
    with get_context("spawn").Pool(1) as writer:
        for form in (*FORMS, *["by shift, xlsx"] * arguments.xlsx):
            for rows in arguments.rows:
                with tempfile.TemporaryDirectory() as scratch:
                    written = writer.apply(write_plant, (Path(scratch) / "plant", form, rows))
                    result, seconds, megabytes = check(Path(scratch) / "plant")
                if result.get("defect_quantity") != written:
                    sys.exit(f"{form}: {written:,} defects were written, but check says {result}")
                print(f"| {form} | {rows:,} | {seconds:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
