"""Plan a line: follow a guide as it is, or search from it."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from meltplan.models.casting.problem import EPS_PIECES, NONE
from meltplan.models.steps.batches import Batch, Pegging, peg
from meltplan.models.steps.evaluator.rules import SHIFT_MIN
from meltplan.models.steps.network import Network
from meltplan.models.steps.parameters import StepParameters
from meltplan.models.steps.plan import StepPlan
from meltplan.models.steps.problem import Line
from meltplan.models.steps.search.annealer import cooled, late_scale, lateness, usual_cost, with_all_placed

ROUNDING_MIN = 0.05  # published times are rounded to the second
MOST_SPLITS = 6  # turns of splitting, each of which reaches one step further
NOTABLE = 2e-3  # relative: a smaller gain is not worth more and smaller batches, or another cooling


def follow(line: Line, guide: list[Batch]) -> Network:
    """The guide's batches in their order, with what they lack put in, and what nobody wants left out."""
    return _without_needless_waits(with_all_placed(Network.of(line, pegged(line, guide))))


def pegged(line: Line, guide: list[Batch]) -> Pegging:
    """A batch for which only some pieces come in time is split, so that the others need not wait."""
    pegging = peg(line, guide, None)
    for _ in range(MOST_SPLITS):
        times = [batch.start for batch in pegging.batches]
        if (split := _split(line, pegging, pegging.batches, times)) is None:
            break
        pegging = peg(line, split, None)
    return pegging


def _without_needless_waits(network: Network) -> Network:
    """Cut the delayed batches at each break, and then where their pieces come at different times."""
    line = network.line
    for turn in range(MOST_SPLITS):
        if not lateness(network)[1]:
            break
        if turn:
            guide = _split(line, network.pegging, network.guide(), network.slots["latest_start"].tolist())
        else:
            guide = StepPlan(network, early=False).guide()
        if guide is None:
            break
        finer = with_all_placed(Network.of(line, peg(line, guide, None)))
        if finer.objective > network.objective - turn * EPS_PIECES + NOTABLE * abs(network.objective) * (not turn):
            break
        network = finer
    return network


def _split(line: Line, pegging: Pegging, timed: list[Batch], wanted_starts: list[float]) -> list[Batch] | None:
    """The `timed` batches, of which each that waits for its last pieces is split in two; None if there is none."""
    now, guide = dict(zip(pegging.batches, timed, strict=True)), []
    for batch, own, wanted in zip(pegging.batches, timed, wanted_starts, strict=True):
        times = [now[source.batch].ready if source.batch else source.time for source in batch.sources]
        last, sooner = max(times, default=-math.inf), dict.fromkeys(line.operations[batch.operation].inputs, 0.0)
        if last <= wanted + ROUNDING_MIN:
            guide.append(own)
            continue
        for source, ready in zip(batch.sources, times, strict=True):
            sooner[source.place] += source.pieces * (ready < last - ROUNDING_MIN)
        inputs = line.operations[batch.operation].inputs
        head = int(min(sooner[place] / each for place, each in inputs.items()) + EPS_PIECES)
        parts = [own.part(0, head), own.part(head, own.pieces - head)] if 0 < head < own.pieces else [own]
        rest = parts[-1]
        delay = max(last - rest.start, 0.0)
        rest.start, rest.end, rest.ready = rest.start + delay, rest.end + delay, rest.ready + delay
        now[batch] = rest if len(parts) == 1 else own
        guide += parts
    return guide if len(guide) > len(timed) else None


@dataclass
class Searcher:
    """Spends either `seconds`, or so many `moves` on each cooling."""

    rng: np.random.Generator
    params: StepParameters
    moves: int | None = None
    report: Callable[[], None] = field(default=lambda: None)

    def search(self, line: Line, guide: list[Batch], seconds: float) -> Network:
        """First with rough batches, until that has stalled or most of the time has gone, and then with fine ones."""
        params, deadline = self.params, time.monotonic() + seconds
        rough_until = time.monotonic() + params.rough_share * seconds
        rough = Network.of(line, peg(line, guide, params.rough_min), rough=True)
        is_good = any(batch.released for batch in guide)
        if not is_good and line.ways["setup_cost"].any() and len(rough.slots) >= params.few_batches:
            rough, is_good = self._overdrawn(rough, params.overdraft_share * params.rough_share * seconds), True
        for better in self._coolings(with_all_placed(rough), is_good, rough_until - time.monotonic()):
            rough = better
        network = self.polish(self._cut(rough, params.fine_min), (deadline - time.monotonic()) * 0.8)
        size_min = params.fine_min / 2
        while size_min >= params.finest_min and lateness(network)[1] and len(network.slots) < params.most_batches:
            finer = self.polish(self._cut(network, size_min), (deadline - time.monotonic()) / 2)
            if finer.objective < network.objective - NOTABLE * lateness(network)[0] - NOTABLE * abs(network.objective):
                network = finer
            elif time.monotonic() > deadline:
                break
            size_min /= 2
        return network

    def polish(self, network: Network, seconds: float) -> Network:
        """A short, cool search. The result is no worse."""
        scale = usual_cost(network)
        warm = self.params.warm * max(scale, self.params.late_heat * late_scale(network) * bool(lateness(network)[1]))
        found = self._cooled(network, warm, min(self.params.cold * scale, warm), seconds, self.params.polish_share, 0.5)
        return min(network, found, key=lambda one: one.objective)

    def _overdrawn(self, network: Network, seconds: float) -> Network:
        """A cooling in which work may start too soon, at a rising price. No delay then ripples through the plant."""
        hot = self.params.hot * usual_cost(network)
        network = with_all_placed(network.with_overdraft(self.params.overdraft * usual_cost(network) / SHIFT_MIN))
        return self._cooled(network, hot, hot * self.params.cold_share, seconds, 1.0, 0.0, 0.0).with_overdraft(0.0)

    def _coolings(self, network: Network, is_good: bool, seconds: float) -> Iterator[Network]:
        """Each better plan. One that `is_good` is first only warmed, so as not to be lost."""
        params, deadline, failures, scale = self.params, time.monotonic() + seconds, 0, usual_cost(network)
        heat = params.replan_heat if is_good else params.hot
        while failures < params.fruitless_coolings and (left := deadline - time.monotonic()) > seconds / 20:
            hot = max(heat * scale, params.late_heat * late_scale(network) * bool(lateness(network)[1]))
            if hot > params.overloaded * scale and network.slots["setup_cost"].any():
                left /= 2  # once the lateness has gone, the set-ups need a cooling of their own
            found = self._cooled(network, hot, hot * params.cold_share, left, 1.0, 0.0, 0.0)
            gain = network.objective - found.objective
            failures = 0 if gain > NOTABLE * abs(network.objective) else failures + 1
            if gain > 0:
                yield (network := found)
            if self.moves or network.objective <= 0:
                break
            heat = params.hot

    def _cut(self, network: Network, size_min: float) -> Network:
        return with_all_placed(Network.of(network.line, peg(network.line, network.guide(), size_min)))

    def _cooled(
        self, network: Network, hot: float, cold: float, seconds: float, share: float, blunt: float, sharp: float = 1.0
    ) -> Network:
        movable = int((network.slots["before"] != NONE).sum())
        moves = self.params.moves_per_batch * min(movable, movable**2 // self.params.few_batches + 1)
        if self.moves:
            moves, seconds = min(moves, max(self.moves, self.params.least_moves)), math.inf
        if seconds <= 0 or not movable:
            return network
        return cooled(
            network, self.rng, self.params, (hot, cold), int(share * moves), seconds, (blunt, sharp), self.report
        )
