"""Orders and releases, joined from their files. What is still open of them is not worked out here."""

import pandas as pd

from meltplan.data.reading.findings import FILE, ROW
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.values.codes import unify

SCHEDULE = ["product", "customer"]
RELEASE = [*SCHEDULE, "issued"]
WITH_CUSTOMERS = ("releases", "agreements", "shipments", "orders")  # the first to name a customer spells it


def open_orders(frames: Frames) -> pd.DataFrame:
    orders = frames["orders"]
    return orders[(orders["status"].fillna("open") == "open") & ~(orders["quantity"] <= orders["delivered"].fillna(0))]


def wanted_lines(frames: Frames) -> pd.DataFrame:
    """The lines that ask for pieces: of open orders, of each newest release, and of forecasts."""
    lines, releases, forecasts = [open_orders(frames)], frames["releases"], frames["forecasts"]
    if len(releases):
        newest = releases["issued"] == releases.groupby(SCHEDULE, dropna=False)["issued"].transform("max")
        lines.append(releases[newest & (releases["quantity"] > 0)].drop_duplicates(SCHEDULE))
    if len(forecasts):
        lines.append(forecasts[forecasts["quantity"] > 0].drop_duplicates("product"))
    return pd.concat([rows[[FILE, ROW, "product"]] for rows in lines], ignore_index=True)


def spell_customers(frames: Frames) -> None:
    """Case and spacing do not count, as in any code."""
    naming = {name: frames[name]["customer"] for name in WITH_CUSTOMERS if frames[name]["customer"].count()}
    if len(naming) > 1:
        spelt = unify(pd.concat(naming))
        for name in naming:
            frames[name]["customer"] = spelt[name]
