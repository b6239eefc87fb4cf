"""lots.csv and step_lots.csv: the plan's lots as work orders for an ERP."""

from pathlib import Path

from meltplan.data.store import Run

FORMULA = ("=", "+", "-", "@", "\t", "\r")  # how a cell that a spreadsheet would run begins


def write_work_orders(run: Run) -> Path:
    if run.has("step_lots"):
        _write(run, "step_lots")
    return _write(run, "lots")


def _write(run: Run, table: str) -> Path:
    lots, path = run.table(table), run.folder / f"{table}.csv"
    for name in lots.columns.intersection(["lot", "machine", "die", "product", "station", "family"]):
        lots[name] = lots[name].mask(lots[name].str.startswith(FORMULA), "'" + lots[name])
    lots.round({"good": 1}).to_csv(path, index=False, date_format="%Y-%m-%d %H:%M", encoding="utf-8-sig")
    return path
