"""Orders and releases, joined from their files. What is still open of them is not worked out here."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from meltplan.data.reading.findings import FILE, ROW, Findings, quote
from meltplan.data.reading.tables.schedules import LAST_DAY
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.values.codes import respell, unify
from meltplan.data.reading.values.dates import DAY
from meltplan.data.reading.values.periods import read_period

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


def use_our_codes(frames: Frames) -> None:
    """A release may give the customer's part number and ours."""
    releases = frames["releases"]
    if releases["other_code"].count():
        products = frames["products"]["product"].dropna()
        ours = respell(releases["product"], products).fillna(respell(releases["other_code"], products))
        releases["product"] = ours.fillna(releases["product"])


def complete_short_releases(frames: Frames, findings: Findings) -> None:
    """A release that `covers` some days only, as an X12 862 does, takes its other days from the one before."""
    releases = frames["releases"]
    if not releases["covers"].count():
        return
    spans = {text: read_period(text, date.today(), "ymd") for text in releases["covers"].dropna().unique()}
    unread = releases["covers"].isin([text for text, span in spans.items() if not span])
    findings.refuse(releases[unread], "covers", "it is no span of days", "Write it as 2027-01-04/2027-01-08")
    if unread.any() or releases[["product", "issued", "due"]].isna().any(axis=None):
        return
    releases = releases.assign(is_short=releases["covers"].notna())
    is_alone = releases.groupby(SCHEDULE, dropna=False)["is_short"].transform("all")
    findings.doubt(
        releases[is_alone & releases["product"].isin(releases["product"][~releases["is_short"]])],
        "customer",
        lambda row: (
            f"{quote(str(row['customer']))} has only short releases, which add to another customer's whole ones"
        ),
        "If the two are one, translate one name with replace",
        "other customers",
    )
    whole = []
    for _, schedule in releases.groupby(SCHEDULE, dropna=False, sort=False):
        by_issue: dict[object, list[dict[Any, Any]]] = {}
        before: list[dict[Any, Any]] = []
        for (issued, is_short), release in schedule.groupby(["issued", "is_short"]):
            lines = release.to_dict("records")
            if is_short:
                days = [pd.Timestamp(day) for line in lines for day in spans[line["covers"]] or ()]
                own = {"issued": issued, "received": release["received"].max()}
                lines += [line | own for line in _outside(before, pd.Timestamp(str(issued)), min(days), max(days))]
            by_issue[issued] = before = lines
        whole += [line for lines in by_issue.values() for line in sorted(lines, key=lambda line: line["due"])]
    frames["releases"] = pd.DataFrame(whole).astype(releases.dtypes)


def _outside(
    lines: list[dict[Any, Any]], issued: pd.Timestamp, first: pd.Timestamp, last: pd.Timestamp
) -> Iterator[dict[Any, Any]]:
    """The lines still to come on other days. Of a week that runs on past them, the share of its working days."""
    for line in lines:
        if issued.normalize() < line["due"] <= first or line["due"] > last + DAY:
            yield line
        elif line.get(LAST_DAY, last) > last:
            begins, resumes, ends = (day.date() for day in (line["due"] - DAY, last + DAY, line[LAST_DAY] + DAY))
            if left := np.busday_count(resumes, ends):
                quantity = round(line["quantity"] * left / np.busday_count(begins, ends))
                yield line | {"quantity": quantity, "due": pd.Timestamp(np.busday_offset(resumes, 0, "forward")) + DAY}
