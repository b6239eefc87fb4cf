"""A plant as numbered arrays: the one form that the search, the MILP and the bound all read."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meltplan.models.casting import capacity
from meltplan.models.plant import Plant
from meltplan.models.settings import Settings

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[np.void]

NONE = -1
DAY = pd.Timedelta(days=1)

ROUTE = np.dtype(
    [(name, np.int64) for name in ("product", "machine", "die", "alloy", "warmup_shots", "min_shots")]
    + [(name, np.float64) for name in ("cycle_min", "setup_min", "setup_cost", "shot_kg", "good_per_shot")]
)
PRODUCT = np.dtype([(name, np.float64) for name in ("stock", "holding_cost", "late_cost")])
DEMAND = np.dtype([("product", np.int64), ("shift", np.int64), ("pieces", np.float64), ("weight", np.float64)])


@dataclass(frozen=True, eq=False)
class Problem:
    product_names: pd.Index
    machine_names: pd.Index
    shift_names: pd.Index
    die_names: pd.Index
    alloy_names: pd.Index
    products: Records  # PRODUCT
    routes: Records  # ROUTE: a product on a machine, in order of product
    demands: Records  # DEMAND, in the order in which each product's pieces are handed out
    minutes: Floats  # [machine, shift]
    overtime_min: Floats  # [machine, shift]
    melt_kg: Floats  # [alloy, shift]: metal that can be poured
    dies: Ints  # [die, shift]: copies in working order
    crew_min: Floats  # [shift]
    days: Floats  # [shift]: from its end to the next one's
    mounted: Ints  # [machine]: a route, or NONE
    setup_left_min: Floats  # [machine]
    pinned: Ints  # [route, shift]: shots, or NONE
    settings: Settings

    @property
    def late_days(self) -> Floats:
        """[shift]: days of late_cost on a piece that is missing at its end."""
        days = self.days.copy()
        days[-1] += self.settings.shortage_days
        return days

    @cached_property
    def due_pieces(self) -> Floats:
        """[product, shift]"""
        due = np.zeros((len(self.products), len(self.days)))
        np.add.at(due, (self.demands["product"], self.demands["shift"]), self.demands["pieces"])
        return due

    @cached_property
    def pieces_up_to(self) -> Floats:
        """[demand]: its pieces and those of its product's earlier demands."""
        return np.array(pd.Series(self.demands["pieces"]).groupby(self.demands["product"]).cumsum(), dtype=np.float64)

    def stock_cost(self, good: Floats) -> float:
        """Holding and late cost, given [product, shift] good pieces."""
        supply = self.products["stock"][:, None] + good.cumsum(axis=1)
        surplus = np.maximum(supply - self.due_pieces.cumsum(axis=1), 0)
        owner = self.demands["product"]
        missing = np.clip(self.pieces_up_to[:, None] - supply[owner], 0, self.demands["pieces"][:, None])
        missing *= self.demands["weight"][:, None] * (np.arange(len(self.days)) >= self.demands["shift"][:, None])
        late = self.products["late_cost"][owner] @ missing + self.products["late_cost"] @ np.maximum(-supply, 0)
        return float(self.products["holding_cost"] @ surplus @ self.days + late @ self.late_days)

    @cached_property
    def route_rows(self) -> list[dict[Any, Any]]:
        """The routes as plain numbers, which loops in Python read far faster."""
        return pd.DataFrame(self.routes).to_dict("records")

    @cached_property
    def route_of(self) -> dict[tuple[str, str], int]:
        """Routes by the names of their product and machine."""
        names = zip(self.product_names[self.routes["product"]], self.machine_names[self.routes["machine"]], strict=True)
        return {pair: route for route, pair in enumerate(names)}

    def after(self, shifts: int, good: Floats, mounted: Ints, setup_left_min: Floats) -> "Problem":
        """What is left to plan once the first `shifts` have made `good` pieces of each product."""
        products, demands = self.products.copy(), self.demands.copy()
        products["stock"] += good
        demands["shift"] = np.maximum(demands["shift"] - shifts, 0)
        by_shift = ("minutes", "overtime_min", "melt_kg", "dies", "crew_min", "days", "pinned")
        return replace(
            self,
            **{name: getattr(self, name)[..., shifts:].copy() for name in by_shift},
            shift_names=self.shift_names[shifts:],
            products=products,
            demands=demands,
            mounted=mounted,
            setup_left_min=setup_left_min,
        )


def build_problem(plant: Plant) -> Problem:
    products, shifts = plant.products, plant.shifts
    product_names, machine_names = pd.Index(products["product"]), pd.Index(plant.machines["machine"])
    shift_names = pd.Index(shifts["shift"])
    dies, melt = capacity.die_copies(plant), capacity.alloy_melt_kg(plant)
    minutes, overtime_min = capacity.machine_minutes(plant)
    routings = route_table(plant)
    routes = _records(
        routings.assign(
            product=product_names.get_indexer(pd.Index(routings["product"])),
            machine=machine_names.get_indexer(pd.Index(routings["machine"])),
            die=dies.index.get_indexer(pd.Index(routings["die"])),
            alloy=melt.index.get_indexer(pd.Index(routings["alloy"])),
        ),
        ROUTE,
    )
    route_names = pd.MultiIndex.from_frame(routings[["product", "machine"]])
    mounted = route_names.get_indexer(pd.MultiIndex.from_frame(plant.machines[["mounted", "machine"]]))
    pins = plant.pins[plant.pins["shift"].isin(shift_names)]
    pinned = np.full((len(routes), len(shifts)), NONE)
    pinned_routes = route_names.get_indexer(pd.MultiIndex.from_frame(pins[["product", "machine"]]))
    routed = pinned_routes != NONE
    pinned[pinned_routes[routed], shift_names.get_indexer(pd.Index(pins["shift"]))[routed]] = pins["shots"][routed]
    return Problem(
        product_names=product_names,
        machine_names=machine_names,
        shift_names=shift_names,
        die_names=dies.index,
        alloy_names=melt.index,
        products=_records(products, PRODUCT),
        routes=routes,
        demands=_demands(plant, product_names),
        minutes=np.array(minutes, dtype=np.float64, order="C"),
        overtime_min=np.array(overtime_min, dtype=np.float64, order="C"),
        melt_kg=np.array(melt, dtype=np.float64, order="C"),
        dies=np.array(dies, dtype=np.int64, order="C"),
        crew_min=np.array(shifts["crew_min"].fillna(np.inf), dtype=np.float64),
        days=np.append(np.diff(shifts["end"].to_numpy()) / np.timedelta64(1, "D"), 1.0),
        mounted=np.where(plant.settings.carry_over, mounted, NONE).astype(np.int64),
        setup_left_min=np.array(plant.machines["setup_left_min"], dtype=np.float64),
        pinned=pinned,
        settings=plant.settings,
    )


def route_table(plant: Plant) -> pd.DataFrame:
    """A row per routing, in order of product, with all the product's columns and the routing's overrides."""
    table = plant.products.merge(plant.routings, on="product", suffixes=("", "_here"))
    for column in ("cycle_min", "setup_min", "scrap_rate"):
        table[column] = table.pop(f"{column}_here").fillna(table[column])
    return table.assign(
        die=table["die"].fillna(table["product"]),
        alloy=table["alloy"].fillna(""),
        shot_kg=table["shot_kg"].fillna(0),
        good_per_shot=table["cavities"] * (1 - table["scrap_rate"]),
        min_shots=-(-table["min_lot"] // table["cavities"]),
    )


def open_orders(plant: Plant) -> pd.DataFrame:
    """Open order lines in the order in which they are served, under their index in `plant.orders`.

    Adds `pieces` still owed, the `weight` of their lateness, and `due_shift`, which is NONE beyond the horizon.
    """
    orders, ends = plant.orders, plant.shifts["end"]
    orders = orders[(orders["status"] == "open") & (orders["quantity"] > orders["delivered"])]
    last_in_time = np.searchsorted(ends.to_numpy(), orders["due"].to_numpy(), side="right") - 1
    return (
        orders.assign(
            pieces=orders["quantity"] - orders["delivered"],
            weight=orders["priority"].max() / orders["priority"],
            due_shift=np.where(orders["due"] <= ends.iloc[-1] + DAY, np.maximum(last_in_time, 0), NONE),
            _served=last_in_time.clip(0) + (orders["due"] > ends.iloc[-1] + DAY),
        )
        .sort_values(["_served", "priority", "due"], kind="stable")
        .drop(columns="_served")
    )


def _demands(plant: Plant, product_names: pd.Index) -> Records:
    orders = open_orders(plant)
    orders = orders[orders["due_shift"] != NONE]
    lines = orders.assign(product=product_names.get_indexer(pd.Index(orders["product"])), shift=orders["due_shift"])
    merged = lines.groupby(["product", "shift", "weight"], as_index=False)[["pieces"]].sum()
    return _records(merged.sort_values(["product", "shift", "weight"], ascending=[True, True, False]), DEMAND)


def _records(frame: pd.DataFrame, dtype: np.dtype[np.void]) -> Records:
    records = np.zeros(len(frame), dtype)
    for name in dtype.names or ():
        records[name] = frame[name]
    return records
