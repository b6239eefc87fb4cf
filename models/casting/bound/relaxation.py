"""The plant with prices in place of its limits."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from meltplan.models.casting.bound.curves import Curve
from meltplan.models.casting.bound.items import Item, Source, cut_into_items
from meltplan.models.casting.bound.kernels import CHANGE, HOLD, ITEM, POINT, WORK, plan_items, plan_zones
from meltplan.models.casting.bound.shop import Shop, Stock
from meltplan.models.casting.problem import CREW, EPS_MIN, Floats, Records, record

# What one activity of a source takes of a resource.
USE = record(source=int, resource=int, activity=int, amount=float)
ENTRY_SHIFTS = 10.0  # an entry into a zone weighs as much as so many shifts of another resource


class Dual(NamedTuple):
    bound: float
    excess: Floats  # as the prices: use beyond the limit, as a share of a usual shift's


class Relaxation:
    """These have a price in each shift, in this order:

    - each machine's minutes, each budget, and each machine's one place for a die between two shifts;
    - each zone's minutes and place, which its machine has only while it is in that zone;
    - each source's pace: it works for no more than a shift, and only with its die on. A pooled item has one for all.

    The last prices are for the whole horizon. They say that a source's work needs a whole entry into its zone.
    """

    def __init__(self, shop: Shop, stocks: list[Stock], fixed_cost: float) -> None:
        items, unchangeable = cut_into_items(shop, stocks)
        layout, shifts = _Layout(shop), len(shop.shifts)
        for item in items:
            layout.add_item(item)
        self.shop, self.fixed_cost = shop, fixed_cost + unchangeable
        self.first_zone = np.array([*layout.first_zones.values(), len(shop.zones)])
        self.items, self.points = np.array(layout.items, ITEM), np.array(layout.points, POINT)
        self.stock_cost = np.vstack([np.zeros((0, shifts)), *(item.curve.costs for item in layout.planned)])
        self.own_cost = np.array(layout.own_costs).reshape(-1, 3, shifts).transpose(1, 0, 2).copy()
        self.idle_cost = self.fixed_cost + sum(float(item.curve.costs[0].sum()) for item in items)

        limits = np.vstack([shop.minutes, shop.budgets, np.ones_like(shop.minutes)])
        limits = np.pad(limits, ((0, layout.resources - len(limits)), (0, 0)))
        self.limited = np.isfinite(limits)
        limits = np.where(self.limited, limits, 0)
        self.usual = np.maximum(limits.max(axis=1, keepdims=True), 1)
        self.limits, self.size = limits / self.usual, limits.size + layout.entries
        uses = np.array(layout.uses, USE)
        uses["amount"] *= (self.limited.any(axis=1) / self.usual[:, 0])[uses["resource"]]
        self.use = self._matrix(uses, layout.resources)
        self.entry_use = self._matrix(np.array(layout.entry_uses, USE), layout.entries)
        self.use_transposed, self.entry_use_transposed = self.use.T.tocsr(), self.entry_use.T.tocsr()

    def _matrix(self, uses: Records, resources: int) -> sparse.csr_array:
        """[resource, (activity, source)]"""
        uses, sources = uses[uses["amount"] != 0], self.own_cost.shape[1]
        places = uses["resource"], uses["activity"] * sources + uses["source"]
        return sparse.csr_array((uses["amount"], places), (resources, 3 * sources))

    def solve(self, every_price: Floats) -> Dual:
        shop, usual = self.shop, self.usual[: len(self.shop.minutes)]
        prices = every_price[: self.limits.size].reshape(self.limits.shape)
        priced = self.use_transposed @ prices
        priced += (self.entry_use_transposed @ every_price[self.limits.size :])[:, None]
        cost, activity = self.own_cost + priced.reshape(self.own_cost.shape), np.zeros(self.own_cost.shape)
        total = plan_items(self.items, self.points, self.stock_cost, cost, activity)
        total += plan_zones(self.first_zone, cost, activity)
        overtime_gain = np.maximum(prices[: len(usual)] / usual - shop.overtime_cost, 0)
        total += self.fixed_cost - (prices * self.limits).sum() - (overtime_gain * shop.overtime_min).sum()
        done = activity.reshape(priced.shape)
        excess = self.use @ done - self.limits
        excess[: len(usual)] -= shop.overtime_min / usual * (overtime_gain > 0)
        return Dual(float(total), np.append(excess * self.limited, self.entry_use @ done.sum(axis=1)))


class _Layout:
    """Numbers the resources and the sources, of which the zones come first, and notes what each costs and takes."""

    def __init__(self, shop: Shop) -> None:
        self.shop, self.longest_min = shop, shop.most_min.max(axis=1).clip(EPS_MIN).tolist()
        self.budgets = len(shop.minutes)  # the first row of each kind
        self.places = self.budgets + len(shop.budgets)
        self.zone_minutes = self.places + len(shop.minutes)
        self.zone_places = self.zone_minutes + len(shop.zones)
        self.resources, self.entries = self.zone_places + len(shop.zones), 0
        self.planned: list[Item] = []
        self.items: list[tuple[int, int, int, int, bool]] = []  # ITEM
        self.points: list[tuple[float, int]] = []  # POINT
        self.own_costs: list[Floats] = []  # for each source: [activity, shift]
        self.uses: list[tuple[int, int, int, float]] = []  # USE
        self.entry_uses: list[tuple[int, int, int, float]] = []
        self.first_zones: dict[tuple[int, int], int] = {}
        for number, zone in enumerate(shop.zones):
            self.first_zones.setdefault((zone.machine, zone.partition), number)
            self._open_source(zone.machine, zone.entry_min, zone.entry_cost, zone.at_start)
            self._takes((self.zone_minutes + number, WORK, -1), (self.zone_places + number, HOLD, -1))

    def add_item(self, item: Item) -> None:
        """The further dies of a pooled item plan apart from it. They make nothing, and add to its pace."""
        pooled = item.dies > 1 and len(item.sources) > 1
        self._add(item, pooled, 1)
        if further := pooled * (min(item.dies, len({source.mode.machine for source in item.sources})) - 1):
            self._add(
                item._replace(curve=Curve.nothing(len(self.shop.shifts)), setups=item.setups[:1]), pooled, further
            )
        self.resources += 1 if pooled else len(item.sources)

    def _add(self, item: Item, pooled: bool, dies: float) -> None:
        self.planned.append(item)
        self.items.append((len(self.own_costs), len(item.sources), len(self.points), len(item.setups), pooled))
        self.points += zip(item.curve.points.tolist(), item.setups.tolist(), strict=True)
        for number, source in enumerate(item.sources):
            self._add_source(source, item.share, dies, pace=self.resources + (0 if pooled else number))
            for zone in source.mode.zones if (amount := item.curve.points[-1]) else ():
                if self.shop.zones[zone].entry_cost and not self.shop.zones[zone].at_start:
                    self.entry_uses.append((len(self.own_costs) - 1, self.entries, WORK, ENTRY_SHIFTS / amount))
                    self.entry_uses.append((zone, self.entries, CHANGE, -ENTRY_SHIFTS))
                    self.entries += 1

    def _add_source(self, source: Source, share: float, dies: float, pace: int) -> None:
        shop, mode, shift_min = self.shop, source.mode, self.longest_min[source.mode.machine]
        own = self._open_source(mode.machine, dies * source.setup_min, dies * source.setup_cost, source.mounted)
        stopped = (shop.most_min[mode.machine] == 0) & (source.unit_min > 0)
        own[WORK, stopped | (shop.copies[mode.die] == 0)] = math.inf
        self._takes(
            (mode.machine, WORK, share * source.unit_min),
            *((self.budgets + row, WORK, share * amount) for row, amount in source.per_unit.items()),
            (self.places + mode.machine, HOLD, dies * source.place),
            *((self.zone_minutes + zone, WORK, share * source.unit_min / shift_min) for zone in mode.zones),
            *((self.zone_places + zone, HOLD, dies * source.place) for zone in mode.zones),
            (pace, WORK, source.unit_min / shift_min),
            (pace, CHANGE, dies * (min(source.setup_min / shift_min, 1) - 1)),
            (pace, HOLD, -dies),
        )

    def _open_source(self, machine: int, setup_min: float, setup_cost: float, mounted: bool) -> Floats:
        own, is_press = np.zeros((3, len(self.shop.shifts))), machine < self.shop.presses
        own[CHANGE] = setup_cost
        own[HOLD, 0] = 0 if mounted else math.inf
        if is_press and not self.shop.carry_over:
            own[HOLD] = math.inf
        self.own_costs.append(own)
        self._takes((machine, CHANGE, setup_min), (self.places + CREW, CHANGE, setup_min * is_press))
        return own

    def _takes(self, *uses: tuple[int, int, float]) -> None:
        """For the newest source: each a resource, an activity and an amount."""
        self.uses += ((len(self.own_costs) - 1, *use) for use in uses)
