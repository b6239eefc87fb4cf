"""Two rivals for a plant with steps. Both take MRP's lots: so many days of each family's needs at each step.

A rival chooses only the stations and the order of the lots. meltplan then times them as late as is cheap, lets them
overlap from step to step, and casts what they take, so neither loses by a rough model of the calendar.
"""

from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

from benchmarks.job_shop import Choice, Lot, Placed, dispatch, py_job_shop
from meltplan.models.calendar import DAY_MIN
from meltplan.models.casting.evaluation import evaluate
from meltplan.models.casting.problem import NONE
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.plan import Plan
from meltplan.models.planning.stages import after_casting, casting_runs
from meltplan.models.plant import Plant
from meltplan.models.steps.batches import Batch, peg
from meltplan.models.steps.build import build_line
from meltplan.models.steps.evaluator.rules import SHIFT_MIN
from meltplan.models.steps.plan import StepPlan
from meltplan.models.steps.solve import follow

DAYS, SETUP_WEIGHTS = (4, 7, 10, 14), (0, 4)
FIRST_LOT = 0.5  # of those days, if it is wanted at once: every family cannot be first


class Mrp:
    def __init__(self, plant: Plant, days: float) -> None:
        self.problem = casting_problem(plant)
        self.line = line = build_line(plant, self.problem)
        self.late_cost = plant.orders.merge(plant.products, on="product")["late_cost"].mean()
        groups, until = defaultdict(list), dict[tuple[int, int], float]()
        for batch in sorted(peg(line, [], SHIFT_MIN).batches, key=lambda batch: batch.start):
            operation = line.operations[batch.operation]
            if (way := line.ways[operation.ways[0]])["station"] != NONE:
                work, span = (way["family"], operation.step.number if operation.step else 0), days * DAY_MIN
                if batch.start >= until.get(work, -np.inf):
                    until[work] = max(batch.start, 0) + span * (1 if work in until or batch.start > span else FIRST_LOT)
                groups[work, until[work]].append(batch)
        self.groups: list[list[Batch]] = list(groups.values())
        self.lots = [self._lot(own) for own in self.groups]
        self._link()

    def _ways(self, batch: Batch) -> dict[int, int]:
        ways, rows = self.line.operations[batch.operation].ways, self.line.ways
        return {int(rows["station"][way]): way for way in reversed(ways) if not rows["variant"][way]}

    def _minutes(self, batch: Batch, station: int | None = None) -> float:
        ways = self._ways(batch)
        return float(batch.pieces * self.line.ways["cycle_min"][ways.get(station, min(ways.values()))])

    def _worked(self, time: float) -> float:
        return float(self.line.calendar.worked_min(np.array([time]))[0])

    def _lot(self, batches: list[Batch]) -> Lot:
        line, ways = self.line, self._ways(batches[0])
        choices = {
            station: Choice(sum(self._minutes(batch, station) for batch in batches), line.ways["setup_min"][way])
            for station, way in ways.items()
            if all(station in self._ways(batch) for batch in batches)
        }
        own = line.ways[line.operations[batches[0].operation].ways]
        pieces = sum(batch.pieces for batch in batches) / 2  # its last ones are wanted later
        late = self.late_cost * pieces * line.pace / DAY_MIN
        latest, fixtures = self._worked(batches[0].start), len({*own["fixture"]} - {NONE})
        due = latest + min(choice.minutes for choice in choices.values())
        return Lot(int(own["family"][0]), fixtures, choices, latest, due, late)

    def _link(self) -> None:
        """A lot may start as soon as each of its batches would find its pieces."""
        places = {}
        for number, own in enumerate(self.groups):
            ends = np.cumsum([self._minutes(batch) for batch in own]).tolist()
            places |= {batch: (number, end - self._minutes(batch), end) for batch, end in zip(own, ends, strict=True)}

        def feeders(batch: Batch, wait_min: float) -> list[tuple[int, float]]:
            found = []
            for source in (source.batch for source in batch.sources if source.batch):
                way = self.line.ways[self.line.operations[source.operation].ways[0]]
                waited = wait_min + way["lead_min"] / self.line.pace + SHIFT_MIN / 2 * (way["mode"] != NONE)
                place = places.get(source)
                found += [(place[0], place[2] + waited)] if place else feeders(source, waited)
            return found

        for batch, (number, begins, _) in places.items():
            lags = self.lots[number].feeders
            for feeder, ready in feeders(batch, 0.0):
                lags[feeder] = max(lags.get(feeder, 0.0), ready - begins)

    def plan(self, placed: Placed) -> Plan:
        line, guide = self.line, []
        for number, (station, start) in placed.items():
            for batch in self.groups[number]:
                begins, ends = (line.pace * time for time in (start, start + self._minutes(batch, station)))
                way, start = self._ways(batch)[station], start + self._minutes(batch, station)
                guide.append(replace(batch, way=way, start=begins, end=ends, ready=ends, lot=number, sources=[]))
        joint = StepPlan(follow(line, guide), early=False)
        casting = evaluate(self.problem, casting_runs(joint))
        return Plan(casting, StepPlan(after_casting(line, casting, joint.guide())))


def best_rule(plant: Plant) -> tuple[Plan, float]:
    """And the days of its lots."""
    sized = ((Mrp(plant, days), days) for days in DAYS)
    plans = ((mrp.plan(dispatch(mrp.lots, weight)), days) for mrp, days in sized for weight in SETUP_WEIGHTS)
    return min(plans, key=lambda found: found[0].cost)


def job_shop(plant: Plant, days: float, seconds: float) -> Plan | None:
    mrp = Mrp(plant, days)
    price = mrp.line.ways["setup_cost"].sum() / max(mrp.line.ways["setup_min"].sum(), 1)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        placed = pool.submit(py_job_shop, mrp.lots, float(price), seconds, plant.settings.seed).result()
    return mrp.plan(placed) if placed else None
