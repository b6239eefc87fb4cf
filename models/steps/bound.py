"""A lower bound on the whole cost of a plant with steps, by the relaxation that bounds a foundry.

It counts echelon stock. Each place where pieces wait is a stock of its own, which holds the value that its step adds
until the pieces are shipped. Each also pays a share of the lateness that is certain if its step is late. The steps
then plan alone, and none waits for another.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from meltplan.models.casting.bound.ascent import Effort, ascend
from meltplan.models.casting.bound.curves import Curve, pooled, sales
from meltplan.models.casting.bound.relaxation import Relaxation
from meltplan.models.casting.bound.shop import Mode, Shop, Stock, presses
from meltplan.models.casting.problem import NONE, Floats, Ints
from meltplan.models.plant import FINISHED
from meltplan.models.steps.problem import Arrival, Line
from meltplan.models.steps.routes import Place, Routes, Step
from meltplan.models.steps.transit import Transit

NO_SETUP = (0.0, 0.0)


def lower_bound(line: Line, effort: Effort) -> float | None:
    """No plan costs less than this.

    It is None if a part can be made from its components in no time and at no station. At a shift's end the same
    pieces can then count as both.
    """
    echelons, routes = _Echelons(line), line.routes
    if any(echelons.transit.is_instant(routes.of[part][0].output) for part in routes.of if part in routes.components):
        return None
    shop = _shop(line, echelons.transit)
    return ascend(Relaxation(shop, *echelons.stocks(shop)), effort)


class _Echelons:
    def __init__(self, line: Line) -> None:
        market, self.routes = line.market, line.routes
        self.places, self.days = line.routes.places, market.shifts["days"]
        finished = [Place(name, FINISHED) for name in market.product_names]
        self.sold = {place: own for place, own in zip(finished, sales(market), strict=True) if len(own.points) > 1}
        self.transit, self.contents = Transit(line, self.sold), _contents(line.routes)
        self.holding = dict(zip(market.product_names, market.products["holding_cost"].tolist(), strict=True))
        self.worth, self.added = _values(line.routes, self.holding)
        self.ends_in: dict[Place, list[Place]] = defaultdict(list)
        for product in self.sold:
            for place in self.contents[product]:
                self.ends_in[place].append(product)
        opening = zip(finished, market.products["stock"].tolist(), strict=True)
        arrivals = {place: [Arrival(0.0, pieces)] for place, pieces in opening if pieces > 0}
        arrivals |= {place: arrivals.get(place, []) + own for place, own in line.arrivals.items()}
        self.stock = {place: np.array(own).T for place, own in arrivals.items()}  # times, and pieces

    def stocks(self, shop: Shop) -> tuple[list[Stock], float]:
        """One for each place, and the cost that does not depend on them."""
        weights = dict.fromkeys(self.places, 1.0)  # for the shares of lateness: a dear set-up needs more of a reason
        for mode in shop.modes:
            weights |= {self.places[n]: max(weights[self.places[n]], mode.setup[1]) for n in mode.yields}
        arrivals = {place: self.transit.arrivals(place) for place in self.ends_in}
        most = self._most_sold(self._most_made(shop), arrivals)
        (own_stock, shared_stock), fixed, curves = self._past(), self._holding_of_stock(), defaultdict(list)
        for product, sold in self.sold.items():
            content = self.contents[product]
            unclaimed = self.worth[product] - sum(self.added[place] * each for place, each in content.items())
            fixed -= unclaimed * sold.shipped[-1].sum()
            limit = np.min([most[place] / each for place, each in content.items()], axis=0)
            for place, each in content.items():
                curve = sold.curve(self.added[place] * each, weights[place] / sum(weights[one] for one in content))
                curves[place].append(curve.capped(limit).in_units(1 / each).after(own_stock[place, product]))
        stocks = dict.fromkeys(self.places, Stock(0.0, Curve.nothing(len(self.days))))
        for place, own in curves.items():
            curve, before = pooled(own).after(shared_stock[place]).delayed(arrivals[place])
            stocks[place], fixed = Stock(self.added[place], curve), fixed + before
        return list(stocks.values()), fixed

    def _so_far(self, pieces: Floats, shifts: Ints) -> Floats:
        """[shift]: those that have come by its end."""
        return np.bincount(shifts, pieces, len(self.days))[: len(self.days)].cumsum()

    def _holding_of_stock(self) -> float:
        """As if it stayed for good. Pieces that overtime takes on their arrival are gone before they count."""
        cost = 0.0
        for place, (times, pieces) in self.stock.items():
            holding = self.holding[place.product]
            there = self._so_far(pieces, self.transit.counted_in(times))
            usable = self._so_far(pieces, self.transit.usable_in(times))
            cost += (holding * there - (holding - self.worth.get(place, holding)) * usable) @ self.days
        return cost

    def _past(self) -> tuple[dict[tuple[Place, Place], float], dict[Place, float]]:
        """The stock that is at or past each place, in its pieces: what only one product can use, and the rest."""
        own, shared = defaultdict[tuple[Place, Place], float](float), defaultdict[Place, float](float)
        for place in (place for place in self.stock if place in self.ends_in):
            pieces, products = self.stock[place][1].clip(0).sum(), self.ends_in[place]
            for earlier, each in self.contents[place].items():
                if len(products) == 1:
                    own[earlier, products[0]] += each * pieces
                else:
                    shared[earlier] += each * pieces
        return own, shared

    def _most_made(self, shop: Shop) -> dict[Place, Floats]:
        """[shift]: by its end, if its machines worked for it alone, on all the pieces that could be there."""
        transit, most = self.transit, dict(zip(self.places, shop.reach(len(self.places)), strict=True))
        for place in (place for place in self.places if place in self.routes.maker):
            step, supplies = self.routes.maker[place], []
            for source, each in step.inputs.items():
                times, pieces = self.stock.get(source, np.zeros((2, 0)))
                made = _moved(most[source], transit.worked_in(place, transit.ready(source)))
                supplies.append((made + self._so_far(pieces.clip(0), transit.worked_in(place, times))) / each)
            good = np.min(supplies, axis=0) * max(1 - option["scrap_rate"] for option in step.options)
            if np.isfinite(flat_out := most[place]).all():
                good = flat_out + np.minimum.accumulate(good - flat_out).clip(max=0)
            most[place] = good
        return most

    def _most_sold(self, made: dict[Place, Floats], arrivals: dict[Place, Ints]) -> dict[Place, Floats]:
        """[shift]: the most of each place's pieces, stock and new, that can be in sold products by its end."""
        most = {place: _moved(made[place], own) for place, own in arrivals.items()}
        for place in (place for place in self.stock if place in self.ends_in):
            times, pieces = self.stock[place]
            in_time = self._so_far(pieces.clip(0), self.transit.sold_in(place, times))
            for earlier, each in self.contents[place].items():
                most[earlier] += each * in_time
        return most


def _moved(so_far: Floats, shifts: Ints) -> Floats:
    """[shift]: a running total, if the pieces of each shift count only from the one that `shifts` gives for it."""
    return np.append(0, so_far)[np.searchsorted(shifts, np.arange(len(shifts)), "right")]


def _values(routes: Routes, holding: dict[str, float]) -> tuple[dict[Place, float], dict[Place, float]]:
    """A holding cost for each place, which is at most the true one and which no step lowers; and what each adds."""
    worth = {place: holding[place.product] for place in routes.places}

    def taken(step: Step | None) -> float:
        if step is None:
            return 0.0
        kept = min(1 - option["scrap_rate"] for option in step.options)
        return float(sum(each * worth[source] for source, each in step.inputs.items()) / kept)

    for place in reversed(routes.places):
        if (before := taken(routes.maker.get(place))) > worth[place]:
            worth |= {source: worth[source] * worth[place] / before for source in routes.maker[place].inputs}
    return worth, {place: max(own - taken(routes.maker.get(place)), 0) for place, own in worth.items()}


def _contents(routes: Routes) -> dict[Place, dict[Place, float]]:
    """For a piece at each place, the fewest pieces that have gone into it from each place, itself among them."""
    contents: dict[Place, dict[Place, float]] = {}
    for place in routes.places:
        contents[place] = content = defaultdict(float, {place: 1.0})
        if step := routes.maker.get(place):
            kept = max(1 - option["scrap_rate"] for option in step.options)
            for source, each in step.inputs.items():
                for earlier, pieces in contents[source].items():
                    content[earlier] += pieces * each / kept
    return contents


def _shop(line: Line, transit: Transit) -> Shop:
    """The presses, the stations, and a machine with no limit for work that takes no station's time.

    A step runs at its fastest, for nothing. A piece that is longer than a shift takes no time.
    """
    foundry, names = presses(line.market), line.market.product_names
    numbers = {place: number for number, place in enumerate(line.routes.places)}
    modes = [
        mode._replace(yields={numbers[line.routes.cast_to(names[own])]: good for own, good in mode.yields.items()})
        for mode in foundry.modes
    ]
    stations, families, opening = len(transit.minutes), len(line.family_names), line.stations["family"].tolist()
    first_family, copies = len(foundry.copies), np.ones(families + 1)
    for place, ways in transit.ways.items():
        for station in set(ways["station"].tolist()):
            own = ways[ways["station"] == station]
            family, kept, setup_min, setup_cost = own[["family", "kept", "setup_min", "setup_cost"]][0].tolist()
            free = Mode(
                foundry.presses + stations, first_family + families, {numbers[place]: kept}, 0.0, NO_SETUP, NO_SETUP
            )
            if station == NONE or not own["cycle_min"].all():
                modes.append(free)
            if station != NONE:
                fixtures = len({*own["fixture"].tolist()} - {NONE}) or stations
                copies[family] = max(copies[family], fixtures, opening.count(family))
                at_station = free._replace(
                    machine=foundry.presses + station,
                    die=first_family + family,
                    cycle_min=float((own["cycle_min"] * own["whole"]).min()),
                    setup=(setup_min, setup_cost),
                    mounted=opening[station] == family,
                )
                modes.append(at_station)
    shifts = len(foundry.shifts)
    return replace(
        foundry,
        modes=modes,
        minutes=np.vstack([foundry.minutes, transit.minutes, np.full(shifts, math.inf)]),
        overtime_min=np.vstack([foundry.overtime_min, transit.overtime_min, np.zeros(shifts)]),
        copies=np.vstack([foundry.copies, np.repeat(copies[:, None], shifts, axis=1)]),
    )
