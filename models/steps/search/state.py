"""What the search holds beside the evaluator's state."""

from typing import NamedTuple

import numpy as np

from meltplan.models.casting.problem import NONE, Ints, Records, filled, record
from meltplan.models.steps.evaluator.state import State

KIN = record(first=int, last=int)  # a range of `Search.by_family`
FOLLOWER = record(batch=int, by=float)  # a feeder of a batch that has moved, and when it is now needed
# One batch of a move that was kept. The last of a move has the most that the move was allowed to cost.
LINK = record(batch=int, way=int, before=int, time=float, acceptable=float)
COUNTS = record(group=int, followers=int, links=int, follow=bool)
MOST_LINKS = 20_000  # that are remembered from one stage


class Search(NamedTuple):
    shop: State
    movable: Ints  # the batches that have a station, and are neither pinned nor frozen
    by_family: Ints
    kin: Records  # [batch] KIN: the batches of its family
    rng: Records
    counts: Records  # [1] COUNTS
    group: Ints  # the batches that are moved together
    followers: Records  # FOLLOWER
    links: Records  # LINK
    nearby: Ints  # [station, shift]: a batch that was found there once, from which to look

    def copy(self) -> "Search":
        own = ("shop", *self._fields[self._fields.index("rng") :])
        return self._replace(**{name: getattr(self, name).copy() for name in own})


def search_state(shop: State, seed: int) -> Search:
    ways, count = shop.ways[shop.operations["first_way"][shop.batches["operation"]]], len(shop.batches)
    by_family = np.argsort(ways["family"], kind="stable")
    first, last = (np.searchsorted(ways["family"][by_family], ways["family"], side) for side in ("left", "right"))
    return Search(
        shop=shop,
        movable=np.flatnonzero((ways["station"] != NONE) & ~shop.batches["fixed"]),
        by_family=by_family,
        kin=filled(KIN, first=first, last=last),
        rng=np.array([seed], np.uint64),
        counts=np.zeros(1, COUNTS),
        group=np.zeros(count + 1, np.int64),
        followers=np.zeros(count + 1, FOLLOWER),
        links=np.zeros(MOST_LINKS, LINK),
        nearby=np.full((len(shop.stations), len(shop.shifts)), NONE),
    )
