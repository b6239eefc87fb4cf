"""Customers' delivery schedules: which release is in force, what has been shipped against it, and what is open."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY
from meltplan.models.casting.problem import EPS_PIECES
from meltplan.models.plant import Plant
from meltplan.models.tables import AGREEMENTS

SCHEDULE = ["customer", "product"]  # a blank customer is ""
RELEASE = [*SCHEDULE, "issued"]
REMEMBERED = 120 * DAY  # of releases, for a plant that keeps only the newest file


class History(NamedTuple):
    """What the store knows, and tonight's files may no longer say."""

    releases: pd.DataFrame
    shipments: pd.DataFrame  # tonight's rows, and those that the export has dropped
    shipped_before: pd.DataFrame  # by schedule: as `stated` last night, and the `pieces` before all those rows
    orders: pd.DataFrame  # the `order` and `product` of lines that have been listed

    @classmethod
    def of_the_files(cls, plant: Plant) -> Self:
        stated = pd.DataFrame(columns=[*SCHEDULE, "stated", "pieces"]).astype({"stated": float, "pieces": float})
        return cls(plant.releases[:0], plant.shipments, stated, plant.orders)


@dataclass(frozen=True, eq=False)
class Schedules:
    plant: Plant
    as_of: pd.Timestamp
    releases: pd.DataFrame  # all that were issued by then, in order, each with its `age`: 0 for the one in force
    history: History

    @classmethod
    def of(cls, plant: Plant, as_of: pd.Timestamp, history: History | None = None) -> Self:
        """A remembered release never comes back into force once it has left the plant's files."""
        history = history or History.of_the_files(plant)
        rows = with_blank_customer(plant.releases[plant.releases["issued"] <= as_of])
        if rows.empty:
            return cls(plant, as_of, rows.assign(age=0), history)
        if len(history.releases):
            old = with_blank_customer(history.releases)
            newest = old.join(rows.groupby(SCHEDULE)["issued"].max().rename("newest"), on=SCHEDULE)["newest"]
            is_known = pd.MultiIndex.from_frame(old[RELEASE]).isin(pd.MultiIndex.from_frame(rows[RELEASE]))
            rows = pd.concat([rows, old[(old["issued"] < newest) & ~is_known]])
        rows = rows.sort_values([*RELEASE, "due", "kind"], kind="stable", ignore_index=True)
        age = rows.groupby(SCHEDULE)["issued"].rank(method="dense", ascending=False) - 1
        received = rows.groupby(RELEASE)["received"].transform("max")
        return cls(plant, as_of, rows.assign(age=age.astype("int64"), received=received), history)

    @property
    def to_remember(self) -> pd.DataFrame:
        rows = self.releases
        return rows[(rows["issued"] >= self.as_of - REMEMBERED) | (rows["age"] <= 1)]

    @cached_property
    def in_force(self) -> pd.DataFrame:
        """A row for each schedule: when its release was `issued`, what that had `received`, and its agreement."""
        heads = self.releases.loc[self.releases["age"] == 0, [*RELEASE, "received"]].drop_duplicates(SCHEDULE)
        return heads.join(agreed_terms(self.plant, heads)).set_index(SCHEDULE)

    @cached_property
    def shipments(self) -> pd.DataFrame:
        """Those so far that are for no known order. Each has the `customer` of its schedule, or is not `scheduled`.

        Some systems give a schedule an order number. Any other number is that of an order which has left its table.
        """
        rows = with_blank_customer(self.history.shipments[self.history.shipments["date"] <= self.as_of])
        orders = pd.MultiIndex.from_frame(self.history.orders[["order", "product"]])
        rows = rows[~pd.MultiIndex.from_frame(rows[["order", "product"]]).isin(orders)]
        schedules = self.in_force.index
        only = schedules.to_frame(index=False).drop_duplicates("product", keep=False).set_index("product")["customer"]
        only = only.reindex(rows["product"]).set_axis(rows.index)
        rows = rows.assign(
            customer=rows["customer"].mask((only == "") | (only.notna() & rows["customer"].eq("")), only)
        )
        is_bare = rows["order"].isna()
        is_like = is_bare | ~is_bare.groupby([rows["customer"], rows["product"]]).transform("any")
        return rows.assign(scheduled=is_like & pd.MultiIndex.from_frame(rows[SCHEDULE]).isin(schedules))

    def shipped(self, since: Any = pd.Timestamp.min, before: Any = pd.Timestamp.max) -> "pd.Series[float]":
        """By schedule. Each limit is one time for all, or a time for each schedule."""
        limits = pd.DataFrame({"since": since, "before": before}, self.in_force.index)
        rows = self.shipments[self.shipments["scheduled"]].join(limits, on=SCHEDULE)
        rows = rows[(rows["date"] >= rows["since"]) & (rows["date"] < rows["before"])]
        return rows.groupby(SCHEDULE)["quantity"].sum().reindex(limits.index, fill_value=0.0)

    @cached_property
    def shipped_before(self) -> pd.DataFrame:
        """By schedule: the figure as `stated`, and the `pieces` that left before all the shipments that are known.

        A new figure speaks for the time before the export's first row. One that stays was not moved on with the export.
        """
        stated, dates = self.in_force["shipped_before"], self.plant.shipments["date"]
        was = self.history.shipped_before.set_index(SCHEDULE).reindex(stated.index)
        dropped = self.shipped(before=dates.min() if len(dates) else pd.Timestamp.max) * was["stated"].notna()
        return pd.DataFrame(
            {"stated": stated, "pieces": was["pieces"].where(was["stated"] == stated, stated - dropped)}
        )

    @cached_property
    def shipped_in_all(self) -> "pd.Series[float]":
        """Our cumulative figure. It is never under what the customer has received, even if our books say so."""
        heads = self.in_force
        day_after = heads["issued"].dt.normalize() + DAY
        by_then = np.fmax(self.shipped_before["pieces"] + self.shipped(before=day_after), heads["received"])
        return pd.Series(by_then + self.shipped(since=day_after))

    def unshipped(self, age: int = 0) -> pd.DataFrame:
        """The lines of the releases of that age, each with what is open `through` it."""
        lines = self.releases[self.releases["age"] == age]
        heads = lines.drop_duplicates(SCHEDULE).set_index(SCHEDULE).reindex(self.in_force.index)
        since_issue = self.shipped(since=heads["issued"].dt.normalize())
        counted = (self.shipped_in_all - heads["received"]).fillna(since_issue).rename("counted")
        required = lines.groupby(SCHEDULE)["quantity"].cumsum()
        return lines.assign(through=(required - lines.join(counted, on=SCHEDULE)["counted"]).clip(lower=0))

    @cached_property
    def open_lines(self) -> pd.DataFrame:
        """The lines in force, each with the `quantity` that is still to leave, in whole packs."""
        lines = self.unshipped().join(self.in_force["pack"], on=SCHEDULE)
        packed = np.ceil(lines["through"] / lines["pack"] - EPS_PIECES) * lines["pack"] + 0.0
        quantity = packed - packed.groupby([lines["customer"], lines["product"]]).shift(fill_value=0.0)
        return pd.DataFrame(lines.assign(quantity=quantity)[(lines["quantity"] > 0) | (quantity > 0)])

    @cached_property
    def called_off(self) -> pd.DataFrame:
        """Each line as the last release before its due date had it. Backlog repeats a line, and is left out."""
        rows = self.releases
        heads = rows.drop_duplicates(RELEASE)
        begins = heads["issued"].dt.normalize()
        spans = pd.DataFrame({"begins": begins.where(heads.duplicated(SCHEDULE)), "ends": begins.shift(-1)})
        spans = spans.assign(ends=spans["ends"].where(heads["age"] > 0)).reindex(rows.index, method="ffill")
        return rows[~(rows["due"] <= spans["begins"]) & ~(rows["due"] > spans["ends"])]


def with_blank_customer(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(customer=rows["customer"].fillna(""))


def agreed_terms(plant: Plant, lines: pd.DataFrame) -> pd.DataFrame:
    """For each line: its customer's agreement for the product, or else the one for any customer, or the defaults."""
    agreements, lines = with_blank_customer(plant.agreements).set_index(SCHEDULE), with_blank_customer(lines)
    has_own = pd.MultiIndex.from_frame(lines[SCHEDULE]).isin(agreements.index)
    terms = agreements.reindex(pd.MultiIndex.from_arrays([lines["customer"].where(has_own, ""), lines["product"]]))
    return AGREEMENTS.complete(terms.reset_index(drop=True)).drop(columns=SCHEDULE).set_axis(lines.index)
