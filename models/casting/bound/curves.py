"""What a stock costs at each shift's end, by how much has been made until then."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from meltplan.models.casting.problem import Floats, Ints, Problem

DIGITS = 7  # amounts that are equal to so many are one point
NEAR = 2 * 10.0**-DIGITS


class Curve(NamedTuple):
    """Linear between its points, and flat after the last."""

    points: Floats  # [point]: the amounts, rising from 0
    costs: Floats  # [point, shift]

    @classmethod
    def nothing(cls, shifts: int) -> Self:
        return cls(np.zeros(1), np.zeros((1, shifts)))

    def at(self, amounts: Floats) -> Floats:
        """[amount, shift]"""
        place = np.interp(amounts, self.points, np.arange(len(self.points)))
        low, share = place.astype(np.int64), (place % 1)[:, None]
        return np.asarray(self.costs[low] + share * (self.costs[np.ceil(place).astype(np.int64)] - self.costs[low]))

    def in_units(self, each: float) -> Self:
        """Counted in a unit that is `each` of its own."""
        return self._replace(points=self.points / each)

    def after(self, amount: float) -> "Curve":
        """With so much there from the start."""
        points = np.append(0.0, self.points[self.points > amount + NEAR] - amount)
        return Curve(points, self.at(points + amount))

    def capped(self, most: Floats) -> "Curve":
        """A falling curve that gains nothing past the `most` [shift] that there can be."""
        most = np.minimum(most, self.points[-1])
        least = self.at(most).diagonal()
        binds = least > self.costs[-1] + NEAR
        if not binds.any():
            return self
        points, costs = self.with_points(most[binds])
        return Curve(points, np.maximum(costs, least))

    def with_points(self, amounts: Floats) -> "Curve":
        points = _distinct(self.points, amounts)
        return Curve(points, self.at(points))

    def delayed(self, arrivals: Ints) -> tuple["Curve", float]:
        """For pieces that are made in one shift and count from its `arrivals` [shift]; and the cost before any can."""
        so_far = np.column_stack([np.zeros(len(self.points)), self.costs.cumsum(axis=1)])
        return Curve(self.points, np.diff(so_far[:, [*arrivals, -1]], axis=1)), float(so_far[0, arrivals[0]])


def added(curves: Sequence[Curve]) -> Curve:
    """For stocks that all grow by the same amount."""
    if len(curves) == 1:
        return curves[0]
    points = _distinct(*(curve.points for curve in curves))
    return Curve(points, np.sum([curve.at(points) for curve in curves], axis=0))


def pooled(curves: Sequence[Curve]) -> Curve:
    """For stocks that share an amount: no more than they cost if each shift's end shares it out anew in the best way.

    Only two points are kept for a shift: where its cost is least, and where it bends most. Between points, the cost
    is taken to leave that least as slowly as it does anywhere between them.
    """
    if len(curves) == 1:
        return curves[0]
    widths = np.concatenate([np.diff(curve.points) for curve in curves])
    rises = np.concatenate([np.diff(curve.costs, axis=0) for curve in curves])
    least = np.sum([curve.costs[0] for curve in curves], axis=0) + rises.clip(max=0).sum(axis=0)
    if not len(widths):
        return Curve(np.zeros(1), least[None])
    slopes = rises / widths[:, None]
    order, shifts = slopes.argsort(axis=0), np.arange(len(least))
    slopes, ends = slopes[order, shifts], widths[order].cumsum(axis=0)
    sharpest = np.diff(slopes.clip(max=0), axis=0, append=0).argmax(axis=0)
    points = _distinct(np.zeros(1), (ends * (slopes < -NEAR)).max(axis=0), ends[sharpest, shifts] * (slopes[0] < -NEAR))
    edges = np.concatenate([points[:-1] + NEAR, points[1:] - NEAR])
    places = np.column_stack([np.searchsorted(own[:-1], edges) for own in ends.T])
    rises = np.diff(points)[:, None] * np.clip(0, *np.split(slopes[places, shifts], 2))
    return Curve(points, np.vstack([least - rises.clip(max=0).sum(axis=0), rises]).cumsum(axis=0))


class Sales(NamedTuple):
    """A product's stock cost, by the finished pieces that it has had, if each of those is charged as held for good."""

    points: Floats
    shipped: Floats  # [point, shift]: the piece-days that must then come off the holding again
    penalty: Floats  # [point, shift]: the late and safety cost

    def curve(self, holding_cost: float, penalty_share: float = 1.0) -> Curve:
        return Curve(self.points, penalty_share * self.penalty - holding_cost * self.shipped)


def sales(problem: Problem) -> Iterator[Sales]:
    """For each product. A stock below zero takes the first pieces."""
    days, late_days = problem.shifts["days"], problem.shifts["late_days"]
    firsts = np.searchsorted(problem.demands["product"], np.arange(len(problem.products) + 1))
    for number, product in enumerate(problem.products):
        lines, owed = problem.demands[firsts[number] : firsts[number + 1]], max(-product["stock"], 0)
        ends, due, buffer = owed + lines["pieces"].cumsum(), owed + problem.due_so_far[number], problem.buffers[number]
        ahead = product["build_ahead"]
        points = _distinct(np.array([0, owed, due[-1] + buffer[-1] + ahead]), ends, due + buffer)
        missing = (ends - points[:, None]).clip(0, lines["pieces"]) * lines["weight"]
        late = missing @ (lines["shift"][:, None] <= np.arange(len(days))) * late_days
        held = (points[:, None] - due).clip(0)
        lacking = (buffer - held).clip(0) * days
        lacking[:, -1] += (buffer[-1] + ahead - held[:, -1]).clip(0, ahead) * late_days[-1]
        penalty = product["late_cost"] * late + product["safety_cost"] * lacking
        yield Sales(points, np.minimum(points[:, None], due) * days, penalty)


def _distinct(*amounts: Floats) -> Floats:
    every = np.concatenate(amounts)
    return every[np.unique(every.round(DIGITS), return_index=True)[1]]
