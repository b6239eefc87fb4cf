"""Schweitzer's approximate mean value analysis, the paper's equations 12 to 17."""

from typing import NamedTuple

import numpy as np

from meltplan.models.machining.cell.network import Floats, Network


class Plan(NamedTuple):
    minutes: Floats  # [operation]
    mix: Floats  # [route]: its share of its part
    pallets: Floats  # [part]
    rates: Floats  # [part]


class Slopes(NamedTuple):
    """What one unit more would cost, at given prices on pallets and on stations."""

    visit: Floats  # [part, station]
    minute: Floats  # [part, station]: per visit and minute of it
    minute_squared: Floats  # [part, station]
    pallets: Floats  # [part]


def throughput(network: Network, plan: Plan) -> Floats:
    """The rates that the cell reaches, if parts are held back so that none passes its rate in the plan."""
    visits = network.visits * plan.mix[network.route]
    calls, work, squares = (network.by_part_and_station(visits * plan.minutes**power) for power in range(3))
    pallets, wait = plan.pallets[:, None], np.zeros(network.shape)
    for _ in range(100_000):
        rates = np.minimum(plan.pallets / (work + calls * wait).sum(axis=1), plan.rates)
        backlog = rates[:, None] * (squares + work * wait)
        before, wait = wait, (backlog.sum(axis=0) - backlog / pallets) * network.queues
        if np.abs(wait - before).max() <= 1e-11 * wait.max():
            break
    return np.asarray(rates)


class Queues:
    """The waits at known rates. The equations are then linear at each station, and are solved outright."""

    def __init__(self, network: Network, plan: Plan) -> None:
        self.network, self.plan = network, plan
        self.flow = plan.rates[network.part] * plan.mix[network.route] * network.visits  # [operation]
        self.calls = network.by_part_and_station(self.flow)
        self.busy = network.by_part_and_station(self.flow * plan.minutes)
        self.squares = network.by_part_and_station(self.flow * plan.minutes**2)
        self.damping = 1 / (1 + self.busy / plan.pallets[:, None])
        # Past saturation 1 ÷ room goes on as a straight line, so that a search can find its way back.
        room, least_room = 1 - (self.busy * self.damping).sum(axis=0), 0.1 / plan.pallets.sum()
        self.inverse = 1 / np.maximum(room, least_room)
        self.stretch = (self.inverse + self.inverse**2 * np.maximum(least_room - room, 0)) * network.queues
        self.residual = (self.squares * self.damping).sum(axis=0)
        self.total = self.residual * self.stretch  # [station]: minutes of work there
        self.backlog = (self.squares + self.busy * self.total) * self.damping * network.queues
        self.wait = self.total - self.backlog / plan.pallets[:, None]
        self.in_cell = (self.busy + self.calls * self.wait).sum(axis=1)  # [part]: pallets at the stations

    @property
    def excess(self) -> Floats:
        """Of pallets in use over those there are, by part, and then of utilisation over 1, by station."""
        return np.append(self.in_cell / self.plan.pallets - 1, self.busy.sum(axis=0) * self.network.queues - 1)

    @property
    def cost(self) -> float:
        """Tool cost a minute."""
        return float(self.flow @ self.network.tool_cost(self.plan.minutes))

    def slopes(self, prices: Floats) -> Slopes:
        """The gradient of prices · excess: the steps of __init__, taken backwards."""
        pallets, queues = self.plan.pallets[:, None], self.network.queues
        on_pallet, on_station = prices[: len(pallets), None] / pallets, prices[len(pallets) :] * queues
        on_wait = on_pallet * self.calls * queues
        on_backlog = -on_wait / pallets
        on_total = (on_wait + on_backlog * self.busy * self.damping).sum(axis=0)
        on_squares = on_backlog + on_total * self.stretch
        on_busy = on_backlog * self.total + on_total * self.residual * self.inverse**2
        on_ratio = -(on_squares * self.squares + on_busy * self.busy) * self.damping**2  # of busy ÷ pallets
        return Slopes(
            visit=on_pallet * self.wait,
            minute=on_pallet + on_station + on_busy * self.damping + on_ratio / pallets,
            minute_squared=on_squares * self.damping,
            pallets=(
                (on_wait * self.backlog - on_ratio * self.busy).sum(axis=1) / self.plan.pallets**2
                - on_pallet[:, 0] * self.in_cell / self.plan.pallets
            ),
        )


def visit_prices(network: Network, slopes: Slopes, minutes: Floats) -> tuple[Floats, Floats]:
    """[operation]: what one more visit costs in queues and pallets, and the slope of that in its minutes."""
    visit, minute, squared = (table.ravel()[network.place] for table in slopes[:3])
    return visit + minute * minutes + squared * minutes**2, minute + 2 * squared * minutes
