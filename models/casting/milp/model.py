"""The scheduling MILP. Each constraint is named after its rule; docs/developer/model.md has the equations.

It is exact but for three relaxations: a changeover takes the least that it can, dies need no service, and a lot may
stop for nothing. So its bound is always true, and its plans go through the evaluator like any other.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pulp

from meltplan.models.casting.evaluation import as_runs
from meltplan.models.casting.milp.cell import CellVariables, Mount, Term
from meltplan.models.casting.milp.demand import meet_demand
from meltplan.models.casting.needs import net_needs
from meltplan.models.casting.problem import CREW, NONE, OPERATORS, Problem, Records


class Model:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.modes = problem, problem.mode_rows
        wanted = (problem.due_so_far + problem.buffers).max(axis=1) + problem.products["build_ahead"]
        self.most_pieces = wanted - problem.products["stock"]
        self.lp = pulp.LpProblem("casting", pulp.LpMinimize)
        self.cells = [cell for mode in range(len(self.modes)) for cell in self._cells(mode)]
        self.costs: list[Term] = [self.modes[cell.mode]["setup_cost"] * cell.change for cell in self.cells]

        self.shots_need_a_ready_die()
        self.setups_run_to_their_end()
        self.one_die_stays_on_a_machine()
        self.work_fits_the_minutes()
        self.dies_are_in_one_place()
        self.pours_fit_the_melt()
        self.setups_fit_the_crew()
        self.lots_reach_their_minimum()
        self.machines_have_operators()
        self.cells_keep_their_bounds()
        self.changes_have_their_price()
        self.costs += meet_demand(self.lp, problem, net_needs(problem), self.cells)
        self.lp.setObjective(pulp.lpSum(self.costs))

    def shots_need_a_ready_die(self) -> None:
        for cell in self.cells:
            self._require(cell.shots <= cell.most_shots * cell.ready)

    def setups_run_to_their_end(self) -> None:
        for cell in self.cells:
            whole_min = self.modes[cell.mode]["setup_min"]
            self._require(cell.setup_min >= 0)
            self._require(cell.warmups >= 0)
            self._require(cell.after.unready <= cell.after.on)
            longest_min = max(
                whole_min, float(self.problem.machines["setup_left_min"][self.modes[cell.mode]["machine"]])
            )
            self._require(cell.after.setup_left_min <= longest_min * cell.after.unready)

    def one_die_stays_on_a_machine(self) -> None:
        """A die is on at a shift's end if it was the last to go on, or if it was there and no other went on."""
        if not self.problem.settings.carry_over:
            return
        for (machine, shift), cells in self._by("machine").items():
            self._require(pulp.lpSum(cell.after.on for cell in cells) <= 1)
            kept = [self.lp.add_variable(f"kept_{cell.mode}_{shift}", 0, 1) for cell in cells]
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
            busy = pulp.lpSum(c.setup_min + self.modes[c.mode]["cycle_min"] * self._all_shots(c) for c in cells)
            self._require(busy <= overtime_min + self.problem.minutes[machine, shift])

    def dies_are_in_one_place(self) -> None:
        for (die, shift), cells in self._by("die").items():
            machines = {self.modes[cell.mode]["machine"] for cell in cells}
            if len(machines) > self.problem.copies[die, shift]:
                on = {m: self.lp.add_variable(f"die_{die}_{m}_{shift}", 0, 1) for m in sorted(machines)}
                self._require(pulp.lpSum(on.values()) <= self.problem.copies[die, shift])
                for cell in cells:
                    self._require(cell.before.on <= on[self.modes[cell.mode]["machine"]])
                    self._require(cell.change <= on[self.modes[cell.mode]["machine"]])

    def pours_fit_the_melt(self) -> None:
        for (alloy, shift), cells in self._by("alloy").items():
            if math.isfinite(melt_kg := self.problem.budgets[alloy, shift]):
                self._require(pulp.lpSum(self.modes[c.mode]["shot_kg"] * self._all_shots(c) for c in cells) <= melt_kg)

    def setups_fit_the_crew(self) -> None:
        for shift, cells in self._grouped(lambda cell: cell.shift).items():
            if math.isfinite(crew_min := self.problem.budgets[CREW, shift]):
                self._require(pulp.lpSum(cell.setup_min for cell in cells) <= crew_min)

    def lots_reach_their_minimum(self) -> None:
        for cell in self.cells:
            if least := self.modes[cell.mode]["min_shots"]:
                owed = cell.after.shots_to_minimum
                if not self.problem.cells["rank"][cell.mode, cell.shift]:  # a frozen run is let off
                    self._require(owed >= cell.before.shots_to_minimum + least * cell.change - cell.shots)
                    self._require(owed >= least * (cell.after.unready + cell.change - 1))
                self._require(owed <= least * cell.after.on)

    def machines_have_operators(self) -> None:
        tended: dict[int, list[Term]] = defaultdict(list)
        for (machine, shift), cells in self._by("machine").items():
            if math.isfinite(self.problem.budgets[OPERATORS, shift]):
                casts = self.lp.add_variable(f"casts_{machine}_{shift}", cat=pulp.LpBinary)
                tended[shift].append(self.problem.machines["operators"][machine] * casts)
                for cell in cells:
                    self._require(cell.shots <= cell.most_shots * casts)
        for shift, people in tended.items():
            self._require(pulp.lpSum(people) <= self.problem.budgets[OPERATORS, shift])

    def cells_keep_their_bounds(self) -> None:
        for cell in self.cells:
            bounds = self.problem.cells[cell.mode, cell.shift]
            if bounds["least"]:
                self._require(cell.shots >= int(bounds["least"]))
            if bounds["closed"]:
                self._require(cell.setup_min + cell.change <= 0)

    def changes_have_their_price(self) -> None:
        for cell in self.cells:
            if (shots := int(self.problem.cells["baseline"][cell.mode, cell.shift])) != NONE:
                changed = self.lp.add_variable(f"changed_{cell.mode}_{cell.shift}", cat=pulp.LpBinary)
                self._require(cell.shots - shots <= cell.most_shots * changed)
                self._require(shots - cell.shots <= shots * changed)
                self.costs.append(self.problem.shifts["change_cost"][cell.shift] * changed)

    def runs(self) -> Records:
        """The solution. Runs that have a rank are put in its order."""
        rows = sorted(run for cell in self.cells for run in cell.ranked_runs(self.modes[cell.mode]["warmup_shots"]))
        fields = ("shift", "mode", "setup_min", "warmup_shots", "shots")
        runs = as_runs(**{name: [row[place] for row in rows] for place, name in enumerate(fields, start=1)})
        rank = self.problem.cells["rank"][runs["mode"], runs["shift"]]
        ranked = np.flatnonzero(rank)
        slot = runs["shift"][ranked], self.problem.modes["machine"][runs["mode"][ranked]]
        runs[ranked[np.lexsort(slot)]] = runs[ranked[np.lexsort((rank[ranked], *slot))]]
        return runs

    def _cells(self, mode: int) -> list[CellVariables]:
        cells, before = [], self._opening(mode)
        for shift in range(len(self.problem.shifts)):
            after, most = self._mount(mode, shift + 1), self._most_shots(mode, shift)
            change = self.lp.add_variable(f"change_{mode}_{shift}", cat=pulp.LpBinary)
            shots = self.lp.add_variable(f"shots_{mode}_{shift}", 0, most, pulp.LpInteger)
            setup_min = before.setup_left_min + self.modes[mode]["setup_min"] * change - after.setup_left_min
            cells.append(CellVariables(mode, shift, before, after, change, shots, setup_min, most))
            before = after
        return cells

    def _opening(self, mode: int) -> Mount:
        machine = self.problem.machines[self.modes[mode]["machine"]]
        if machine["mounted"] != mode:
            return Mount()
        on = self.lp.add_variable(f"on_{mode}_0", cat=pulp.LpBinary)
        return Mount(on, on, float(machine["setup_left_min"]) * on) if machine["needs_warmup"] else Mount(on)

    def _mount(self, mode: int, shift: int) -> Mount:
        if shift == len(self.problem.shifts) or not self.problem.settings.carry_over:
            return Mount()
        name = f"{mode}_{shift}"
        return Mount(
            self.lp.add_variable(f"on_{name}", cat=pulp.LpBinary),
            self.lp.add_variable(f"unready_{name}", cat=pulp.LpBinary),
            self.lp.add_variable(f"setup_left_{name}", 0),
            self.lp.add_variable(f"to_minimum_{name}", 0) if self.modes[mode]["min_shots"] else 0,
        )

    def _most_shots(self, index: int, shift: int) -> int:
        """No more than the shift can take, nor than any reason could call for."""
        problem, mode = self.problem, self.modes[index]
        minutes = problem.minutes[mode["machine"], shift] + problem.overtime_min[mode["machine"], shift]
        if not problem.settings.carry_over:
            minutes -= mode["setup_min"]
        needed = max(math.ceil(self.most_pieces[product] / good) for product, good in problem.yields[index].items())
        cell = problem.cells[index, shift]
        wanted = max(needed, 2 * mode["min_shots"], cell["least"], cell["baseline"])
        return int(max(min(minutes / mode["cycle_min"] + 1e-6, wanted, cell["most"]), 0))

    def _all_shots(self, cell: CellVariables) -> Term:
        warmup_shots = self.modes[cell.mode]["warmup_shots"]
        return cell.shots + warmup_shots * cell.warmups if warmup_shots else cell.shots

    def _by(self, resource: str) -> dict[Any, list[CellVariables]]:
        return self._grouped(lambda cell: (self.modes[cell.mode][resource], cell.shift))

    def _grouped(self, key: Callable[[CellVariables], Hashable]) -> dict[Any, list[CellVariables]]:
        groups = defaultdict(list)
        for cell in self.cells:
            groups[key(cell)].append(cell)
        return groups

    def _require(self, constraint: Term) -> None:
        if isinstance(constraint, pulp.LpConstraint):  # a comparison of constants holds by construction
            self.lp += constraint
