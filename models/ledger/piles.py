"""The pieces at each place between the presses and the finished stock, as the ledger moves them."""

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

from meltplan.models.casting.problem import EPS_PIECES
from meltplan.models.ledger.past import LONG_AGO
from meltplan.models.plant import FINISHED
from meltplan.models.steps.routes import Place, Routes


class Pieces(NamedTuple):
    """A row of memory's table of that name. Below zero, they are lost or were delivered."""

    product: str
    step: int
    quantity: float
    ready: datetime | None = None


class Piles:
    def __init__(self, routes: Routes, pieces: Iterable[Pieces]) -> None:
        self.routes = routes
        self.lots: dict[Place, list[list[Any]]] = defaultdict(list)  # [ready, pieces], oldest first
        self.owed: dict[Place, float] = defaultdict(float)  # pieces that have been taken, and that no pile had
        self.unexplained: dict[Place, float] = defaultdict(float)  # those of them that never reached their step
        for product, step, quantity, ready in sorted(pieces, key=lambda row: -row.quantity):
            self.change(routes.place(product, step), ready or LONG_AGO, quantity)

    def change(self, place: Place, ready: datetime, pieces: float) -> None:
        if pieces > 0:
            insort(self.lots[place], [ready, pieces])
        elif place.step == FINISHED:
            self.owed[place] -= pieces
        else:
            self.lose(place, -pieces)

    def there(self, place: Place, by: datetime) -> float:
        return float(sum(pieces for ready, pieces in self.lots[place] if ready <= by) - self.owed[place])

    def take(self, place: Place, pieces: float, newest: bool = False) -> float:
        """Returns how many were not there."""
        lots, end = self.lots[place], -1 if newest else 0
        while lots and pieces > EPS_PIECES:
            taken = min(lots[end][1], pieces)
            lots[end][1], pieces = lots[end][1] - taken, pieces - taken
            if lots[end][1] <= EPS_PIECES:
                lots.pop(end)
        return pieces if pieces > EPS_PIECES else 0.0

    def lose(self, place: Place, pieces: float) -> None:
        """Scrap comes off the newest pieces. If those have moved on, it comes off them where they are."""
        pieces = self.take(place, pieces, newest=True)
        if pieces and place.step == FINISHED:
            self.owed[place] += pieces
        elif pieces:
            step = self.routes.steps[place]
            self.lose(step.output, pieces * (1 - step.fastest["scrap_rate"]))

    def pull(self, place: Place, pieces: float) -> float:
        """Take pieces that are known to have been there. If the piles lack them, the steps before have been quicker.

        Returns how many even that does not explain.
        """
        pieces, step = self.take(place, pieces), self.routes.maker.get(place)
        if not pieces or step is None:
            return pieces
        kept = 1 - step.fastest["scrap_rate"]
        made = min(pieces, kept * min(self._worth(source) / each for source, each in step.inputs.items()))
        for source, each in step.inputs.items():
            self.pull(source, each * made / kept)
        return pieces - made if pieces - made > EPS_PIECES else 0.0

    def _worth(self, place: Place) -> float:
        """The pieces that are there, or could be made for it from what is on its way."""
        pieces, step = max(self.there(place, datetime.max), 0.0), self.routes.maker.get(place)
        if step is None:
            return pieces
        before = min((self._worth(source) / each for source, each in step.inputs.items()), default=math.inf)
        return float(pieces + (1 - step.fastest["scrap_rate"]) * before)

    def settle(self, places: Iterable[Place] | None = None) -> None:
        """Take what is owed out of the piles, at these `places` or at all. Deliveries take the pieces furthest on."""
        for place in reversed(self.routes.places) if places is None else places:
            lacking = self.pull(place, self.owed.pop(place, 0.0))
            if place.step == FINISHED:
                self.owed[place] = lacking
            elif lacking >= 0.5:
                self.unexplained[place] += lacking

    def pieces(self) -> list[Pieces]:
        found = [Pieces(*place, pieces, ready) for place, lots in self.lots.items() for ready, pieces in lots]
        found += [Pieces(*place, -pieces) for place, pieces in self.owed.items() if pieces]
        return [row._replace(ready=None) if row.ready == LONG_AGO else row for row in found]
