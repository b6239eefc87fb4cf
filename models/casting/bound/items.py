"""The parts of a plant that each plan alone.

A kit is the stocks that always come out of one shot together. A set-up has two parts: what a change of insert would
take too, and the rest. The first is paid by an item for the kit. The second is paid by an item for all the kits of
the die, which counts their work as one amount. Both items describe the same plan, so they split its stock cost and
its use of resources between them, in the ratio of their set-up costs.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from meltplan.models.casting.bound.curves import NEAR, Curve, added, pooled
from meltplan.models.casting.bound.shop import Mode, Shop, Stock
from meltplan.models.casting.problem import Floats, Ints

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")
Mounting = tuple[int, int]  # a die and a machine

MOST_SETUPS = 6  # that are counted for a die's services
SETUP_WEIGHTS = (1e-6, 1.0)  # of minutes and cost: the minutes decide only where set-ups cost nothing


class Source(NamedTuple):
    """An item's work with one die on one machine. Where its modes differ, it has the least of each amount."""

    mode: Mode  # one of them
    unit_shots: float  # for a unit of the item's amount
    unit_min: float
    per_unit: dict[int, float]  # by row of the budgets
    setup_min: float  # the item's part
    setup_cost: float
    place: float  # the item's part of the machine, while its die stays on
    mounted: bool


class Item(NamedTuple):
    curve: Curve  # its part of the stock cost
    share: float  # of the resources that its amount takes
    sources: list[Source]
    dies: float  # the copies of all its dies
    setups: Ints  # [point]: it takes so many to get there, as each service is followed by one


class _Kit(NamedTuple):
    curve: Curve  # by the minutes that it would take on its fastest mode
    units: dict[int, float]  # by mode: those of one shot


def cut_into_items(shop: Shop, stocks: list[Stock]) -> tuple[list[Item], float]:
    """And the cost of the stocks that nothing can be done about."""
    makers = _grouped((stock, number) for number, mode in enumerate(shop.modes) for stock in mode.yields)
    wanted = {stock: tuple(modes) for stock, modes in makers.items() if len(stocks[stock].curve.points) > 1}
    fixed = sum(float(stock.curve.costs[0].sum()) for number, stock in enumerate(stocks) if number not in wanted)
    members = _grouped((modes, stock) for stock, modes in wanted.items())
    kits = [_kit(shop, modes, {number: stocks[number] for number in own}) for modes, own in members.items()]
    return list(_Cutter(shop, kits).items()), fixed


def _kit(shop: Shop, modes: tuple[int, ...], stocks: dict[int, Stock]) -> _Kit:
    """Where its modes yield the stocks in different ratios, each is held at its lowest and sold at its highest."""
    good = np.array([[shop.modes[number].yields[stock] for stock in stocks] for number in modes])
    piece_min = ([shop.modes[number].cycle_min for number in modes] / good[:, 0]).min()
    units = good[:, 0] * (piece_min or 1)
    per_unit = good / units[:, None]
    points, costs = added([own.curve.in_units(n) for own, n in zip(stocks.values(), per_unit.max(axis=0), strict=True)])
    holding = per_unit.min(axis=0) @ [own.holding_cost for own in stocks.values()]
    curve = Curve(points, costs + holding * points[:, None] * shop.shifts["days"])
    return _Kit(curve, dict(zip(modes, units.tolist(), strict=True)))


class _Cutter:
    """Kits that have the same dies are a group. Kits split a mode that they share equally, and groups a die."""

    def __init__(self, shop: Shop, kits: list[_Kit]) -> None:
        self.shop, self.modes = shop, shop.modes
        self.groups = _grouped((frozenset(self.modes[number].die for number in kit.units), kit) for kit in kits)
        self.kits_of_mode = Counter(number for kit in kits for number in kit.units)
        self.groups_of_die = Counter(die for dies in self.groups for die in dies)
        self.mountings = _grouped((_mounting(mode), number) for number, mode in enumerate(self.modes))
        uses = _grouped((mode.die, tuple(mode.yields)) for mode in self.modes)
        has_inserts = {die for die, own in uses.items() if len(set(own)) > 1}
        has_inserts |= {die for (die, _), own in self.mountings.items() if len(own) > 1}
        # The two parts of a set-up, each as minutes and cost: by mode, and by mounting.
        self.inserts = np.array([mode.insert if mode.die in has_inserts else mode.setup for mode in self.modes])
        rests = np.array([mode.setup for mode in self.modes]) - self.inserts
        self.rests = {mounting: rests[own].min(axis=0) for mounting, own in self.mountings.items()}

    def items(self) -> Iterator[Item]:
        shares = {dies: self._share(kits) for dies, kits in self.groups.items()}
        places = _grouped((die, share / self.groups_of_die[die]) for dies, share in shares.items() for die in dies)
        for dies, kits in self.groups.items():
            if share := shares[dies]:
                sources = [self._of_die(mounting, shots, share) for mounting, shots in self._shots(kits).items()]
                yield self._item(pooled([kit.curve for kit in kits]), share, sources)
            for kit in kits if share < 1 else ():
                sources = [self._of_kit(shots, 1 - sum(places[die])) for (die, _), shots in self._shots([kit]).items()]
                yield self._item(kit.curve, 1 - share, sources)

    def _share(self, kits: list[_Kit]) -> float:
        """That of the group's own item."""
        modes = [number for kit in kits for number in kit.units]
        rest = sum(self.rests[_mounting(self.modes[number])] for number in modes) @ np.array(SETUP_WEIGHTS)
        return float(rest and rest / (rest + self.inserts[modes].sum(axis=0) @ SETUP_WEIGHTS))

    def _shots(self, kits: list[_Kit]) -> dict[Mounting, list[tuple[int, float]]]:
        """The modes that make them, each with the shots that a unit is charged."""
        modes = ((number, units) for kit in kits for number, units in kit.units.items())
        return _grouped((_mounting(self.modes[n]), (n, 1 / units / self.kits_of_mode[n])) for n, units in modes)

    def _of_die(self, mounting: Mounting, shots: list[tuple[int, float]], share: float) -> Source:
        groups = self.groups_of_die[mounting[0]]
        return self._source(shots, self.rests[mounting] / groups, share / groups, self.mountings[mounting])

    def _of_kit(self, shots: list[tuple[int, float]], place: float) -> Source:
        modes = [number for number, _ in shots]
        kits = max(self.kits_of_mode[number] for number in modes)
        return self._source(shots, self.inserts[modes].min(axis=0) / kits, place / kits, modes)

    def _source(self, shots: list[tuple[int, float]], setup: Floats, place: float, on: list[int]) -> Source:
        """It is mounted if one of the modes `on` is."""
        modes = [(self.modes[number], each) for number, each in shots]
        return Source(
            mode=modes[0][0],
            unit_shots=min(each for _, each in modes),
            unit_min=min(mode.cycle_min * each for mode, each in modes),
            per_unit={
                row: min(mode.per_shot.get(row, 0) * each for mode, each in modes) for row in modes[0][0].per_shot
            },
            setup_min=float(setup[0]),
            setup_cost=float(setup[1]),
            place=place,
            mounted=any(self.modes[number].mounted for number in on),
        )

    def _item(self, curve: Curve, share: float, sources: list[Source]) -> Item:
        """Services are counted only for an item with one die, of which there is one copy."""
        copies = [self.shop.copies[die].max() for die in {source.mode.die for source in sources}]
        mode, setups = sources[0].mode, np.zeros(len(curve.points), np.int64)
        if copies == [1] and mode.service_shots < math.inf:
            mounted = any(source.mounted for source in sources)
            shots = mounted * max(mode.service_shots - mode.worn_shots, 0) + mode.service_shots * np.arange(MOST_SETUPS)
            most = shots / min(source.unit_shots for source in sources)  # by the set-ups so far
            if most[0 if mounted else 1] < curve.points[-1]:
                curve = curve.with_points(most[most < curve.points[-1]])
                setups = np.searchsorted(most + NEAR, curve.points)
        return Item(Curve(curve.points, share * curve.costs), share, sources, sum(copies), setups)


def _mounting(mode: Mode) -> Mounting:
    return mode.die, mode.machine


def _grouped(pairs: Iterable[tuple[Key, Value]]) -> dict[Key, list[Value]]:
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return groups
