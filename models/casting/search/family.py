"""The lots of one product, and the demands that they serve."""

import math

from meltplan.models.casting.search.board import FAMILY, Board, Record
from meltplan.models.casting.search.dice import below, chance, mostly_small, uniform
from meltplan.models.casting.search.drafting import clock_at, moment_of
from meltplan.models.compiled import inner

DUST = 1e-6  # pieces


@inner
def gather(board: Board, product: Record) -> int:
    """List the product's lots in `board.family` and count them. One more entry holds the supply after the last."""
    count, family = 0, board.family
    for route in range(product.first_route, product.first_route + product.routes):
        machine = board.routes[route].machine
        for position in range(board.machines[machine].lots):
            lot = board.lots[machine, position]
            if lot.route == route and count < FAMILY - 1:
                moment, place = moment_of(board, machine, lot), count
                while place and family[place - 1].moment > moment:
                    family[place] = family[place - 1]
                    place -= 1
                kin = family[place]
                kin.machine, kin.index, kin.shots, kin.moment = machine, position, lot.cast, moment
                kin.good_per_shot = board.routes[route].good_per_shot
                count += 1
    family[0].supply_before = product.stock
    for member in range(count):
        kin = family[member]
        family[member + 1].supply_before = kin.supply_before + kin.shots * kin.good_per_shot
    return count


@inner
def member_at(board: Board, count: int, machine: int, position: int) -> int:
    """A lot's place in the family that was last gathered."""
    member = 0
    while member + 1 < count and (board.family[member].machine, board.family[member].index) != (machine, position):
        member += 1
    return member


@inner
def shots_for(pieces: float, good_per_shot: float) -> int:
    return math.ceil(min(pieces / good_per_shot - DUST, 2e9))


@inner
def any_route(board: Board, product: Record) -> int:
    return int(product.first_route + below(board.dice, product.routes))


@inner
def total_demand(board: Board, product: Record) -> float:
    return float(board.demands[product.first_demand + product.demands - 1].pieces) if product.demands else 0.0


@inner
def first_unmet(board: Board, product: Record, supply: float) -> int:
    """The first demand that `supply` pieces do not cover; one past the product's last if they cover all."""
    demand: int = product.first_demand
    while demand < product.first_demand + product.demands and board.demands[demand].pieces <= supply + DUST:
        demand += 1
    return demand


@inner
def cut_between(board: Board, product: Record, low: float, high: float) -> float:
    """A supply at which one lot might end and the next begin: most often, just where a demand is met."""
    first, stop = first_unmet(board, product, low), first_unmet(board, product, high)
    if first == stop or chance(board.dice, 0.15):
        return low + (high - low) * uniform(board.dice)
    return float(board.demands[first + below(board.dice, stop - first)].pieces)


@inner
def start_in_time(board: Board, route_index: int, supply: float) -> float:
    """The latest start on the route's machine that meets the first demand beyond `supply`."""
    route = board.routes[route_index]
    product = board.products[route.product]
    index = first_unmet(board, product, supply)
    if index == product.first_demand + product.demands:
        return float(board.machines[route.machine].clock_end)
    demand = board.demands[index]
    shots = (demand.pieces - supply) / route.good_per_shot + route.warmup_shots + 2
    return float(clock_at(board, route.machine, demand.shift + 1.0) - route.setup_min - shots * route.cycle_min)


@inner
def start_about_in_time(board: Board, route: int, supply: float) -> float:
    """As `start_in_time`, but often a little earlier, and now and then later."""
    shift_min = board.machines[board.routes[route].machine].clock_end / len(board.shifts)
    lead = mostly_small(board.dice) * (8.0 if chance(board.dice, 0.8) else -4.0)
    return float(start_in_time(board, route, supply) - lead * shift_min)
