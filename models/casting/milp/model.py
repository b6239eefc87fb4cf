"""The scheduling MILP. Each family of constraints is named after its rule; docs/scheduling.md has the equations."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any

import pulp

from meltplan.models.casting.costing import Anchor
from meltplan.models.casting.milp.cell import Cell, Mount, Term
from meltplan.models.casting.milp.demand import meet_demand
from meltplan.models.casting.milp.window import Window
from meltplan.models.casting.needs import net_needs
from meltplan.models.casting.problem import NONE
from meltplan.models.casting.runs import Run


class Model:
    def __init__(self, window: Window, anchor: Anchor, missed_pin_cost: float | None = None) -> None:
        """Pins must hold, unless there is a cost for each shot by which one is missed."""
        self.window, self.problem, self.anchor = window, window.problem, anchor
        self.routes = self.problem.route_rows
        self.needs = net_needs(self.problem)
        self.lp = pulp.LpProblem("casting", pulp.LpMinimize)
        self.cells = [cell for route in window.routes for cell in self._cells(route)]
        self.costs: list[Term] = [self.routes[cell.route]["setup_cost"] * cell.change for cell in self.cells]

        self.shots_need_a_ready_die()
        self.setups_run_to_their_end()
        self.one_die_stays_on_a_machine()
        self.work_fits_the_minutes()
        self.dies_are_in_one_place()
        self.pours_fit_the_melt()
        self.setups_fit_the_crew()
        self.lots_reach_their_minimum()
        self.pins_hold(missed_pin_cost)
        self.changes_have_their_price()
        self.costs += meet_demand(self.lp, window, self.needs, self.cells)
        self.lp.setObjective(pulp.lpSum(self.costs))

    def shots_need_a_ready_die(self) -> None:
        for cell in self.cells:
            self._require(cell.shots <= cell.most_shots * cell.ready)

    def setups_run_to_their_end(self) -> None:
        for cell in self.cells:
            whole_min = self.routes[cell.route]["setup_min"]
            self._require(cell.setup_min >= 0)
            self._require(cell.warmups >= 0)
            self._require(cell.after.unready <= cell.after.on)
            longest_min = max(whole_min, float(self.problem.setup_left_min[self.routes[cell.route]["machine"]]))
            self._require(cell.after.setup_left_min <= longest_min * cell.after.unready)

    def one_die_stays_on_a_machine(self) -> None:
        """A die is on at a shift's end if it was the last to go on, or if it was there and no other went on."""
        if not self.problem.settings.carry_over:
            return
        for (machine, shift), cells in self._by("machine").items():
            self._require(pulp.lpSum(cell.after.on for cell in cells) <= 1)
            kept = [self.lp.add_variable(f"kept_{cell.route}_{shift}", 0, 1) for cell in cells]
            undisturbed = self.lp.add_variable(f"undisturbed_{machine}_{shift}", 0, 1)
            self._require(pulp.lpSum(kept) <= undisturbed)
            for cell, stays in zip(cells, kept, strict=True):
                self._require(stays <= cell.before.on)
                self._require(cell.after.on <= cell.change + stays)
                self._require(cell.change + undisturbed <= 1)

    def work_fits_the_minutes(self) -> None:
        for (machine, shift), cells in self._by("machine").items():
            overtime_min: Term = 0
            if most := self.problem.overtime_min[machine, shift]:
                overtime_min = self.lp.add_variable(f"overtime_{machine}_{shift}", 0, most)
                self.costs.append(self.problem.settings.overtime_cost * overtime_min)
            busy = pulp.lpSum(c.setup_min + self.routes[c.route]["cycle_min"] * self._all_shots(c) for c in cells)
            self._require(busy <= overtime_min + self.problem.minutes[machine, shift])

    def dies_are_in_one_place(self) -> None:
        for (die, shift), cells in self._by("die").items():
            machines = {self.routes[cell.route]["machine"] for cell in cells}
            if len(machines) > self.problem.dies[die, shift]:
                on = {m: self.lp.add_variable(f"die_{die}_{m}_{shift}", 0, 1) for m in sorted(machines)}
                self._require(pulp.lpSum(on.values()) <= self.problem.dies[die, shift])
                for cell in cells:
                    self._require(cell.before.on <= on[self.routes[cell.route]["machine"]])
                    self._require(cell.change <= on[self.routes[cell.route]["machine"]])

    def pours_fit_the_melt(self) -> None:
        for (alloy, shift), cells in self._by("alloy").items():
            if math.isfinite(melt_kg := self.problem.melt_kg[alloy, shift]):
                self._require(
                    pulp.lpSum(self.routes[c.route]["shot_kg"] * self._all_shots(c) for c in cells) <= melt_kg
                )

    def setups_fit_the_crew(self) -> None:
        for shift, cells in self._grouped(lambda cell: cell.shift).items():
            if math.isfinite(crew_min := self.problem.crew_min[shift]):
                self._require(pulp.lpSum(cell.setup_min for cell in cells) <= crew_min)

    def lots_reach_their_minimum(self) -> None:
        for cell in self.cells:
            if least := self.routes[cell.route]["min_shots"]:
                owed = cell.after.shots_to_minimum
                self._require(owed >= cell.before.shots_to_minimum + least * cell.change - cell.shots)
                self._require(owed >= least * (cell.after.unready + cell.change - 1))
                self._require(owed <= least * cell.after.on)

    def pins_hold(self, missed_pin_cost: float | None) -> None:
        for cell in self.cells:
            if (shots := int(self.problem.pinned[cell.route, cell.shift])) != NONE:
                self._require(cell.shots <= shots)
                if missed_pin_cost is None:
                    self._require(cell.shots >= shots)
                else:
                    self.costs.append(missed_pin_cost * (shots - cell.shots))

    def changes_have_their_price(self) -> None:
        for cell in self.cells:
            if (shots := int(self.anchor.shots[cell.route, cell.shift])) != NONE:
                changed = self.lp.add_variable(f"changed_{cell.route}_{cell.shift}", cat=pulp.LpBinary)
                self._require(cell.shots - shots <= cell.most_shots * changed)
                self._require(shots - cell.shots <= shots * changed)
                self.costs.append(self.anchor.change_cost * changed)

    def runs(self) -> list[Run]:
        """The whole plan, with the solution in its window."""
        ranked = [pair for cell in self.cells for pair in cell.ranked_runs(self.routes[cell.route]["warmup_shots"])]
        inside = [run for _, run in sorted(ranked, key=lambda pair: pair[0])]
        return sorted(self.window.outside + inside, key=lambda run: run.shift)

    def _cells(self, route: int) -> list[Cell]:
        cells, before = [], self._opening(route)
        for shift in self.window.shifts:
            after, most = self._mount(route, shift + 1), self._most_shots(route, shift)
            change = self.lp.add_variable(f"change_{route}_{shift}", cat=pulp.LpBinary)
            shots = self.lp.add_variable(f"shots_{route}_{shift}", 0, most, pulp.LpInteger)
            setup_min = before.setup_left_min + self.routes[route]["setup_min"] * change - after.setup_left_min
            cells.append(Cell(route, shift, before, after, change, shots, setup_min, most))
            before = after
        return cells

    def _opening(self, route: int) -> Mount:
        machine = self.routes[route]["machine"]
        if self.problem.mounted[machine] != route or not self.problem.settings.carry_over:
            return Mount()
        on = self.lp.add_variable(f"on_{route}_{self.window.shifts.start}", cat=pulp.LpBinary)
        left_min = float(self.problem.setup_left_min[machine])
        return Mount(on, on, left_min * on) if left_min else Mount(on)

    def _mount(self, route: int, shift: int) -> Mount:
        if shift == self.window.shifts.stop:
            if route not in self.window.handed_on:
                return Mount()
            left_min = self.window.handed_on[route]
            return Mount(1, int(left_min > 0), left_min, self.routes[route]["min_shots"])
        if not self.problem.settings.carry_over:
            return Mount()
        name = f"{route}_{shift}"
        return Mount(
            self.lp.add_variable(f"on_{name}", cat=pulp.LpBinary),
            self.lp.add_variable(f"unready_{name}", cat=pulp.LpBinary),
            self.lp.add_variable(f"setup_left_{name}", 0),
            self.lp.add_variable(f"to_minimum_{name}", 0) if self.routes[route]["min_shots"] else 0,
        )

    def _most_shots(self, index: int, shift: int) -> int:
        """No more than the shift can take, nor than any reason could call for."""
        problem, route = self.problem, self.routes[index]
        minutes = problem.minutes[route["machine"], shift] + problem.overtime_min[route["machine"], shift]
        if not problem.settings.carry_over:
            minutes -= route["setup_min"]
        first, stop = self.needs.first[route["product"] : route["product"] + 2]
        needed = math.ceil(self.needs.pieces[first:stop].sum() / route["good_per_shot"])
        wanted = max(needed, 2 * route["min_shots"], problem.pinned[index, shift], self.anchor.shots[index, shift])
        return int(max(min(minutes / route["cycle_min"] + 1e-6, wanted), 0))

    def _all_shots(self, cell: Cell) -> Term:
        warmup_shots = self.routes[cell.route]["warmup_shots"]
        return cell.shots + warmup_shots * cell.warmups if warmup_shots else cell.shots

    def _by(self, resource: str) -> dict[Any, list[Cell]]:
        return self._grouped(lambda cell: (self.routes[cell.route][resource], cell.shift))

    def _grouped(self, key: Callable[[Cell], Hashable]) -> dict[Any, list[Cell]]:
        groups = defaultdict(list)
        for cell in self.cells:
            groups[key(cell)].append(cell)
        return groups

    def _require(self, constraint: Term) -> None:
        if isinstance(constraint, pulp.LpConstraint):  # a comparison of constants holds by construction
            self.lp += constraint
