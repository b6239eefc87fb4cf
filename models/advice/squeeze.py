"""Squeeze more of a product, or the same sooner, into one machine's sequence, with no piece of any order later."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meltplan.models.advice.packing import Track, pack
from meltplan.models.advice.sequences import sequences
from meltplan.models.advice.standing import SLACK, Standing, sum_by
from meltplan.models.casting.problem import NONE, Floats
from meltplan.models.casting.runs import Run
from meltplan.models.casting.shop import Shop


class Machine:
    """The machine of a route. Its frozen shifts, and all up to its last pinned run, stay as they are."""

    def __init__(self, standing: Standing, route: int) -> None:
        problem = standing.problem
        self.standing, self.route, self.number = standing, route, problem.routes["machine"][route]
        self.routes = np.flatnonzero(problem.routes["machine"] == self.number)
        first = max(standing.frozen, *np.nonzero(problem.pinned[self.routes] > 0)[1] + 1, 0)
        self.ours = (standing.routes["machine"] == self.number) & (standing.runs["shift"] >= first)
        self.runs = [run for run, ours in zip(standing.plan, self.ours, strict=True) if ours]

        products = problem.routes["product"][self.routes]
        good = standing.shots[self.routes] * problem.routes["good_per_shot"][self.routes, None]
        self.other_supply = standing.supply[products] - (good * (np.arange(good.shape[1]) >= first)).cumsum(axis=1)
        self.track = self._track(first)

    def squeeze(self, wanted: Floats) -> tuple[float, Standing] | None:
        """The cheapest plan found in which the product's supply reaches `wanted` [shift], and what it adds in cost."""
        if self.track.first == len(wanted):
            return None
        track = replace(self.track, shots_due=self.track.shots_due | {self.route: self._shots_due(self.route, wanted)})
        due_shift = int(np.argmax(np.isfinite(wanted)))
        tracks = [replace(track, minutes=minutes.tolist()) for minutes in self._working_minutes(due_shift)]
        for candidates in sequences(track, self.runs, self.route, due_shift):
            # What does not fit with all the overtime need not be tried with less.
            possible = [lots for lots in candidates if pack(tracks[-1], lots) is not None]
            if packed := [runs for lots in possible for option in tracks if (runs := pack(option, lots)) is not None]:
                best = min(packed, key=self._cost)
                others = [run for run, ours in zip(self.standing.plan, self.ours, strict=True) if not ours]
                plan = sorted(others + best, key=lambda run: run.shift)
                return self._cost(best) - self._cost(self.runs), replace(self.standing, plan=plan)
        return None

    def _track(self, first: int) -> Track:
        standing, problem = self.standing, self.standing.problem
        others = (problem.routes["machine"] != self.number)[:, None]
        melt_kg = problem.melt_kg - sum_by(problem.routes["alloy"], standing.poured_kg * others, len(problem.melt_kg))
        held = sum_by(problem.routes["die"], standing.holding * others, len(problem.dies))
        copies = (problem.dies - held)[problem.routes["die"][self.routes]]
        free = (copies > 0) & (problem.pinned[self.routes] == NONE)
        shop = Shop(problem).follow([run for run in standing.plan if run.shift < first], first)
        return Track(
            problem=problem,
            first=first,
            mounted=shop.mounted[self.number] if problem.settings.carry_over else NONE,
            setup_left_min=shop.setup_left_min[self.number],
            minutes=problem.minutes[self.number].tolist(),
            melt_kg=melt_kg.tolist(),
            crew_min=(problem.crew_min - (standing.setup_min * others).sum(axis=0)).tolist(),
            die_free=dict(zip(self.routes.tolist(), free.tolist(), strict=True)),
            shots_due={route: self._shots_due(route) for route in self.routes.tolist()},
        )

    def _shots_due(self, route: int, wanted: Floats | float = -np.inf) -> list[int]:
        facts = self.standing.problem.routes[route]
        required = np.maximum(self.standing.served[facts["product"]], wanted)
        pieces = required - self.other_supply[np.searchsorted(self.routes, route)] - SLACK / 10
        return list(map(int, np.maximum.accumulate(np.ceil(pieces / facts["good_per_shot"]).clip(0))))

    def _working_minutes(self, due_shift: int) -> Iterator[Floats]:
        """With the overtime already worked; then with all of it in ever more shifts up to the due one; then in all."""
        problem, shifts = self.standing.problem, np.arange(len(self.track.minutes))
        usual = np.maximum(problem.minutes[self.number], self.standing.busy_min[self.routes].sum(axis=0))
        most = problem.minutes[self.number] + problem.overtime_min[self.number]
        yield usual
        spare = np.flatnonzero((most > usual + SLACK) & (shifts <= due_shift))
        for count in (1, 3, 10):
            if count < len(spare):
                yield np.where(np.isin(shifts, spare[-count:]), most, usual)
        if len(spare):
            yield np.where(shifts <= due_shift, most, usual)
        if (most > usual + SLACK)[due_shift + 1 :].any():
            yield most

    def _cost(self, runs: list[Run]) -> float:
        """Set-ups, overtime and holding, as if every piece were held to the end of the horizon."""
        problem, busy_min, cost = self.standing.problem, np.zeros(len(self.track.minutes)), 0.0
        days_left, holding_cost = problem.days[::-1].cumsum()[::-1].tolist(), problem.products["holding_cost"]
        for shift, route, setup_min, warmup_shots, shots in runs:
            facts = problem.route_rows[route]
            busy_min[shift] += setup_min + (warmup_shots + shots) * facts["cycle_min"]
            cost += setup_min and facts["setup_cost"] * setup_min / max(facts["setup_min"], setup_min)
            cost += shots * facts["good_per_shot"] * holding_cost[facts["product"]] * days_left[shift]
        return cost + problem.settings.overtime_cost * float((busy_min - problem.minutes[self.number]).clip(0).sum())
