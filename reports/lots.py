"""lots.csv: the plan's lots as work orders for an ERP."""

from pathlib import Path

from meltplan.data.store import Run

FORMULA = r"^(?=[=+\-@\t\r])"  # how a cell that a spreadsheet would run begins


def write_work_orders(run: Run) -> Path:
    lots, path = run.table("lots"), run.folder / "lots.csv"
    texts = {
        str(name): lots[name].astype(object).replace(FORMULA, "'", regex=True) for name in lots.select_dtypes("str")
    }
    lots.assign(**texts).round({"good": 1}).to_csv(
        path, index=False, date_format="%Y-%m-%d %H:%M", encoding="utf-8-sig"
    )
    return path
