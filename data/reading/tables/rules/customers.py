"""Releases, shipments and forecasts."""

import re

import pandas as pd

from meltplan.data.reading.config import line, under
from meltplan.data.reading.findings import FILE, ROW, Findings, listed, nearest, quote
from meltplan.data.reading.formats.sheet import each
from meltplan.data.reading.tables.demand import RELEASE, SCHEDULE, WITH_CUSTOMERS, open_orders
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.values.stamps import kind_of_file
from meltplan.data.reading.vocabulary import LEGAL_FORMS, plain, words

MISTYPED = 0.85  # how alike two names must be for one to be a slip


def customers_have_one_name(frames: Frames, findings: Findings) -> None:
    """Under two names, a customer's schedules would add up, and its shipments count against neither."""
    rows = pd.concat([frames[name][[FILE, ROW, "customer"]] for name in WITH_CUSTOMERS])
    rows = rows.dropna(subset="customer").drop_duplicates("customer")
    scheduled, known = {*frames["releases"]["customer"]}, dict[str, str]()
    for row in rows.to_dict("records"):
        name = row["customer"]
        bare = "".join(word for word in words(name.casefold()) if word not in LEGAL_FORMS) or name
        numbered_alike = [other for other in known if re.findall("[0-9]+", other) == re.findall("[0-9]+", bare)]
        other = known.get(nearest(bare, numbered_alike, MISTYPED) or "", "")
        if other in scheduled:
            shorter, longer = sorted(map(plain, (name, other)), key=len)  # Acme Inc may well not be Acme GmbH
            report = findings.fault if bare in known and longer.startswith(shorter) else findings.warn
            problem = f"{quote(name)} and {quote(other)} would be two customers"
            mend = "If they are one, spell it in one way, or translate it with replace. If not, number them"
            report(row[FILE], problem, mend, row[ROW], "customer")
        known.setdefault(bare, name)


def releases_name_their_customer(frames: Frames, findings: Findings) -> None:
    releases = frames["releases"].dropna(subset="product")
    named = releases.groupby("product")["customer"].transform("first")
    findings.refuse(
        releases.assign(named=named)[releases["customer"].isna() & named.notna()].drop_duplicates([FILE, "product"]),
        "customer",
        lambda row: f"it is blank, but another schedule of {quote(row['product'])} is from {quote(row['named'])}",
        "Name the customer on every line, so that a newer schedule replaces the right one",
    )


def releases_have_one_received(frames: Frames, findings: Findings) -> None:
    """One that is given on some lines only holds for all."""
    releases = frames["releases"]
    first = releases.groupby(RELEASE, dropna=False)["received"].transform("first")
    findings.refuse(
        releases.assign(first=first)[releases["received"].notna() & (releases["received"] != first)]
        .dropna(subset=["product", "issued"])
        .drop_duplicates(RELEASE),
        "received",
        lambda row: f"it is {row['received']:,.0f}, but an earlier line of the same release has {row['first']:,.0f}",
        "Give each line the total that the customer had received when it issued the release",
    )
    releases["received"] = first


def releases_replace_their_own_kind(frames: Frames, findings: Findings) -> None:
    """A release replaces all of its customer's, so it must not be another plant's, or a nameless other customer's."""
    releases = frames["releases"].dropna(subset=["product", "issued"])
    age = releases.groupby(SCHEDULE, dropna=False)["issued"].rank(method="dense", ascending=False)
    series = each(releases[FILE], kind_of_file)
    rows = releases.assign(age=age, source=releases["ship_to"].fillna(series.where(releases["customer"].isna())))
    rows = rows[age <= 2].dropna(subset="source")
    youngest = rows.groupby([*SCHEDULE, "source"], dropna=False)["age"].transform("min")
    findings.doubt(
        rows[(youngest == 2) & (rows["quantity"] > 0)].drop_duplicates(SCHEDULE),
        None,
        lambda row: (
            f"this release of {quote(row['product'])} is replaced by one "
            + (f"with no line for {quote(row['source'])}" if pd.notna(row["ship_to"]) else "in a file of another name")
        ),
        "If it has a schedule of its own, give it its own name under customer",
        "other customers",
    )


def shipments_find_their_schedule(frames: Frames, findings: Findings) -> None:
    """A shipment for no order counts against a schedule. With no customer, it is that of the product's only one."""
    shipments = frames["shipments"]
    customers = frames["releases"].dropna(subset=SCHEDULE).groupby("product")["customer"].unique()
    number = shipments["product"].map(customers.map(len)).where(shipments["order"].isna())
    blank = shipments["customer"].isna()
    findings.refuse(
        shipments[blank & (number > 1)],
        "customer",
        lambda row: f"it is blank, and {quote(row['product'])} has schedules from {listed(customers[row['product']])}",
        "Name the customer, or the order that the shipment was for",
    )
    only = shipments["product"].map(customers.map(min)).astype("str")
    shipments["customer"] = shipments["customer"].mask(blank & (number == 1), only)
    known = pd.MultiIndex.from_frame(pd.concat([frames[name][SCHEDULE] for name in ("releases", "orders")]))
    findings.doubt(
        shipments[~blank & number.notna() & ~pd.MultiIndex.from_frame(shipments[SCHEDULE]).isin(known)],
        "customer",
        lambda row: f"{quote(row['customer'])} has no schedule of {quote(row['product'])}, so this counts against none",
        lambda row: f"If it went to {listed(customers[row['product']])}, spell it so",
        "other customers",
    )


def orders_are_no_schedules(frames: Frames, findings: Findings) -> None:
    """Weekly files that each give a product several lines for the same days may well be releases."""
    orders = open_orders(frames)
    if orders[FILE].nunique() < 2:
        return
    spans = orders.groupby([FILE, "product"], sort=False, as_index=False).agg(
        first=("due", "min"), last=("due", "max"), lines=("due", "nunique"), **{ROW: (ROW, "first")}
    )
    spans = spans.assign(series=each(spans[FILE], kind_of_file))[spans["lines"] > 1]
    before = spans.groupby(["series", "product"])[[FILE, "first", "last"]].shift()
    findings.doubt(
        spans.assign(before=before[FILE])[(spans["first"] <= before["last"]) & (spans["last"] >= before["first"])],
        None,
        lambda row: f"its lines of {quote(row['product'])} are added to those of {row['before']} for the same days",
        f"If each is a new delivery schedule, name them releases. If not: {under('orders', line('exports', 'add'))}",
    )


def forecasts_follow_each_other(frames: Frames, findings: Findings) -> None:
    forecasts = frames["forecasts"].dropna(subset=["product", "start", "end"])
    forecasts = forecasts.assign(start=forecasts["start"].dt.normalize(), end=forecasts["end"].dt.normalize())
    backward = forecasts["end"] < forecasts["start"]
    findings.refuse(forecasts[backward], "end", "the period ends before it starts", "Correct one of the two")
    rows = forecasts[~backward].drop_duplicates(["product", "start", "end"]).sort_values("start", kind="stable")
    before = rows.groupby("product")["end"].cummax().groupby(rows["product"]).shift()
    findings.refuse(
        rows.assign(before=before)[rows["start"] <= before],
        "start",
        lambda row: f"the period overlaps another of {quote(row['product'])}, which ends on {row['before']:%Y-%m-%d}",
        "A period includes its last day, so let the next start a day later",
    )
