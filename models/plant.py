"""A plant: clean tables and settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Self

import pandas as pd

from meltplan.models.settings import Settings
from meltplan.models.tables import (
    AGREEMENTS,
    ALLOYS,
    CASTING_TABLES,
    DOWNTIME,
    FORECASTS,
    PRODUCTION,
    RELEASES,
    SHIFTS,
    SHIPMENTS,
    STOCK,
)

USUAL_BATCH_DAYS = 6.0
USUAL_SAFETY_DAYS = 2.0
FINISHED = 0  # as the step for which pieces wait


def _no_pieces() -> "pd.Series[float]":
    return pd.Series(dtype=float)


def _pieces(rows: Any = None) -> pd.DataFrame:
    types = {"product": "str", "step": "int64", "quantity": "float64", "ready": "datetime64[us]"}
    return pd.DataFrame(rows).reindex(columns=list(types)).astype(types).reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Plant:
    """Every table has every column of its definition; one that the plant lacks has no rows.

    Times are the plant's own wall-clock times, with no zone. Shifts are in order of time. The solvers and the
    verifier plan all of `shifts`, and take stock, mounted dies and orders as they stand when the first one starts.
    """

    products: pd.DataFrame
    machines: pd.DataFrame
    routings: pd.DataFrame  # each row names its product, and its die too if the product is in `cavities`
    furnaces: pd.DataFrame
    shifts: pd.DataFrame
    availability: pd.DataFrame
    downtime: pd.DataFrame
    orders: pd.DataFrame
    production: pd.DataFrame
    defects: pd.DataFrame
    plan: pd.DataFrame
    pins: pd.DataFrame
    dies: pd.DataFrame
    cavities: pd.DataFrame
    changeovers: pd.DataFrame
    steps: pd.DataFrame
    bom: pd.DataFrame
    stations: pd.DataFrame
    settings: Settings = field(default_factory=Settings)
    # The weekly pattern's shifts past the horizon. A plant with dated shifts alone has none.
    later_shifts: pd.DataFrame = field(default_factory=SHIFTS.complete)
    # Shots entered on the floor. Each row speaks for its run alone, where a row of `production` speaks for its shift.
    counts: pd.DataFrame = field(default_factory=PRODUCTION.complete)
    # Stops entered by hand. They are in `downtime` too, but for those withdrawn, which end when they start.
    entered_stops: pd.DataFrame = field(default_factory=DOWNTIME.complete)
    # Holds from the floor page: the `quantity` of a `product` before a `step`, when it was `entered` and is `ready`.
    entered_holds: pd.DataFrame = field(default_factory=pd.DataFrame)
    # When each defect that was recorded by hand was entered, by its number.
    entered_at: Mapping[str, datetime] = field(default_factory=dict)
    # When each table was exported, where that is known.
    exported: Mapping[str, datetime] = field(default_factory=dict)
    # Spare pieces to hold in case of scrap, by row of `orders`.
    scrap_buffer: "pd.Series[float]" = field(default_factory=_no_pieces)
    # Pieces to have in stock at the horizon's end for later orders, by product.
    build_ahead: "pd.Series[float]" = field(default_factory=_no_pieces)
    # Castings to have by then for the steps, beyond what the horizon's orders take.
    castings_ahead: "pd.Series[float]" = field(default_factory=_no_pieces)
    # The `quantity` of each `product` that waits for a `step`. Pieces on their way there have a `ready` time, and
    # those that will then be finished have the step FINISHED.
    work_in_progress: pd.DataFrame = field(default_factory=_pieces)
    # Pieces on hold, in the same columns. Only those with a `ready` time count, and are in `work_in_progress` too.
    on_hold: pd.DataFrame = field(default_factory=_pieces)
    # When the newest of the stock became `ready`, in the same columns. An order may have been due before that.
    recent_stock: pd.DataFrame = field(default_factory=_pieces)
    # The rows of the production log that have a step. `production` has those of the presses.
    step_log: pd.DataFrame = field(default_factory=PRODUCTION.complete)
    releases: pd.DataFrame = field(default_factory=RELEASES.complete)
    shipments: pd.DataFrame = field(default_factory=SHIPMENTS.complete)
    agreements: pd.DataFrame = field(default_factory=AGREEMENTS.complete)
    forecasts: pd.DataFrame = field(default_factory=FORECASTS.complete)
    alloys: pd.DataFrame = field(default_factory=ALLOYS.complete)
    # Days by the clock that a lot of the most economic size lasts; 0 if the plant's costs do not say.
    lot_days: int = 0
    # Working days that are added to the usual safety days, while the presses are nearly full.
    reserve_days: int = 0
    # By row of `orders`, once that has the lines of the releases and forecasts too: see `order_lines`.
    line_terms: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any], settings: Settings | None = None) -> Self:
        """A plant from trusted rows, with defaults filled in. Users' files go through `read_plant`."""
        frames = {name: table.complete(tables.get(name)) for name, table in CASTING_TABLES.items()}
        frames["routings"] = _spelt_out(frames["routings"], frames["products"], frames["cavities"])
        frames["shifts"], later = _in_order(frames["shifts"]), _in_order(SHIFTS.complete(tables.get("later_shifts")))
        stock, log = STOCK.complete(tables.get("stock")), frames["production"]
        stock = stock[stock["step"].notna() | stock["ready"].notna() | (stock["status"] == "hold")]
        held, stock = stock["status"] == "hold", stock.fillna({"step": str(FINISHED)})
        frames["work_in_progress"] = _pieces(stock[~held | stock["ready"].notna()])
        frames["on_hold"] = _pieces(stock[held])
        at_steps = log["step"].notna()
        frames["production"], frames["step_log"] = (log[rows].reset_index(drop=True) for rows in (~at_steps, at_steps))
        return cls(**frames, settings=settings or Settings(), later_shifts=later)  # type: ignore[arg-type]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """With a stock table only if there are pieces that the products cannot hold."""
        tables = {name: getattr(self, name) for name in CASTING_TABLES}
        if len(self.step_log):
            tables["production"] = pd.concat([self.production, self.step_log], ignore_index=True)
        others = pd.concat([self.work_in_progress, self.on_hold.assign(status="hold")], ignore_index=True)
        is_held_too = others["ready"].notna() & others.duplicated(list(self.on_hold), keep="last")
        if len(others := others[~(is_held_too & others["status"].isna())]):
            finished = self.products[["product"]].assign(quantity=self.products["stock"])
            others["step"] = others["step"].astype("str").mask(others["step"] == FINISHED)
            tables["stock"] = STOCK.complete(pd.concat([finished, others]))
        return tables

    @property
    def order_lines(self) -> pd.DataFrame:
        """`orders`, each with its `kind`, the table that is its `source`, its `due_at_customer` and its `pack`."""
        usual: dict[str, Any] = {"kind": "firm", "source": "orders", "due_at_customer": self.orders["due"], "pack": 1}
        if self.line_terms.empty:
            return self.orders.assign(**usual)
        return self.orders.join(self.line_terms).fillna(usual)

    @property
    def has_steps(self) -> bool:
        """Whether any pieces reach the finished stock by another way than straight from a press."""
        return len(self.steps) > 0 or len(self.work_in_progress) > 0

    @property
    def step_pins(self) -> pd.DataFrame:
        """The pins at stations in `shifts`, with their `step` and `pieces` as numbers."""
        pins = self.pins[self.pins["step"].notna() & self.pins["shift"].isin(self.shifts["shift"])]
        return pins.astype({"step": "int64", "pieces": "int64"})

    @property
    def station_names(self) -> list[str]:
        return list(self.steps["station"].dropna().unique())

    @property
    def has_pattern(self) -> bool:
        return not self.later_shifts.empty

    @property
    def calendar(self) -> pd.DataFrame:
        """Every shift that is known: the horizon, and then the later ones."""
        return pd.concat([self.shifts, self.later_shifts], ignore_index=True) if self.has_pattern else self.shifts

    @property
    def safety_days(self) -> float:
        stated = self.settings.safety_days
        return USUAL_SAFETY_DAYS * self.has_pattern + self.reserve_days if stated is None else stated

    @property
    def cover_days(self) -> float:
        """It always leaves room for the safety days."""
        if (stated := self.settings.cover_days) is not None:
            return max(stated, self.safety_days)
        return self.safety_days + max(USUAL_BATCH_DAYS, self.lot_days * 5 / 7) if self.has_pattern else math.inf

    @property
    def safety_costs(self) -> "pd.Series[float]":
        """By row of `products`. A blank one lies between holding and late cost, and well under the late cost."""
        holding, late = self.products["holding_cost"], self.products["late_cost"]
        usual = ((holding * late) ** 0.5).clip(late / 1000, late / 5)
        return self.products["safety_cost"].fillna(usual)

    def anew(self) -> Self:
        """What is worked out from a plant is remembered by its identity, and a caller may have edited its tables."""
        return replace(self)

    def with_settings(self, **changes: Any) -> Self:
        return replace(self, settings=Settings(**self.settings.model_dump() | changes))


def _in_order(shifts: pd.DataFrame) -> pd.DataFrame:
    shifts = shifts.sort_values("start", ignore_index=True)
    return shifts.assign(minutes=shifts["minutes"].fillna((shifts["end"] - shifts["start"]).dt.total_seconds() / 60))


def _spelt_out(routings: pd.DataFrame, products: pd.DataFrame, cavities: pd.DataFrame) -> pd.DataFrame:
    """A row for each product, die and machine. Routing one product of a family die routes them all."""
    if cavities.empty and routings["die"].isna().all():
        return routings
    plain = products[~products["product"].isin(cavities["product"])]
    plain = plain.assign(die=plain["die"].fillna(plain["product"]), insert=plain["product"])
    casts = pd.concat([cavities, plain])[["die", "insert", "product"]].fillna({"insert": ""})
    members = casts.merge(casts.rename(columns={"product": "member"}), on=["die", "insert"])
    numbered, found = routings.reset_index(names="row"), []
    for key in (["die", "product"], ["die"], ["product"]):  # the most specific first
        blank = [name for name in ("die", "product") if name not in key]
        rows = numbered[numbered[key].notna().all(axis=1) & numbered[blank].isna().all(axis=1)]
        matched = rows.drop(columns=blank).merge(members, on=key)
        own = matched["product"] == matched["member"]
        found += [matched[own], matched[~own]]
    rows = pd.concat(found).drop_duplicates(["member", "die", "machine"]).sort_values("row", kind="stable")
    rows = rows.assign(product=rows["member"], die=rows["die"].where(rows["member"].isin(cavities["product"])))
    return CASTING_TABLES["routings"].complete(rows)
