"""What a plan comes to: its runs as the rules allow them, what they use and make, and their cost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from meltplan.models.casting.crews import crew_waits, cut_for_waits
from meltplan.models.casting.evaluator.kernels import cost_levels, replay
from meltplan.models.casting.evaluator.state import NO_CREW, RUN, State, empty_state
from meltplan.models.casting.problem import (
    NEGLIGIBLE_PIECES,
    NO_LIMIT,
    NONE,
    Floats,
    Ints,
    Mask,
    Problem,
    Records,
    filled,
)
from meltplan.models.tables import PLAN

STOCK_TERMS = ("holding", "late", "safety")


@dataclass(frozen=True, eq=False)
class EvaluatedPlan:
    """A plan that keeps every rule. Only the least shots of a cell may be missed."""

    problem: Problem
    runs: Records  # RUN, in order of shift and machine
    lots: Ints  # [run]: runs with the same number share one mounting of a die
    state: State
    cuts: Records  # RUN: the runs asked for that could not be done in full, each with its `limit`
    crew_loss_min: Floats | None = None  # [machine, shift]: the work that was cut, as die changes had to wait

    @cached_property
    def _stock_terms(self) -> tuple[Floats, float]:
        terms = np.zeros((len(self.problem.products), len(STOCK_TERMS)))
        return terms, cost_levels(self.state, terms)

    @cached_property
    def costs(self) -> dict[str, float]:
        holding, late, safety = self._stock_terms[0].sum(axis=0).tolist()
        overtime = float(self.runs["overtime_min"].sum()) * self.problem.settings.overtime_cost
        setup = float(self.runs["setup_cost"].sum())
        return {"setup": setup, "holding": holding, "late": late, "overtime": overtime, "safety": safety}

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @cached_property
    def objective(self) -> float:
        """The cost with the prices of changes, restarts and late orders. Infinite if a cell lacks its least shots."""
        if self.missed.any():
            return math.inf
        return self.cost + self._stock_terms[1] + float(self.runs["penalty"].sum())

    @property
    def missed(self) -> Mask:
        """[mode, shift]"""
        return np.asarray(self.shots < self.problem.cells["least"])

    @cached_property
    def modes(self) -> Records:
        """[run]"""
        return np.asarray(self.problem.modes[self.runs["mode"]])

    @cached_property
    def shots(self) -> Ints:
        """[mode, shift]"""
        return shots_by_cell(self.problem, self.runs)

    @property
    def net(self) -> Floats:
        """[product, shift]: stock less backlog at the shift's end."""
        return np.asarray(self.state.levels["net"])

    @cached_property
    def supply(self) -> Floats:
        """[product, shift]: the opening stock and all the good pieces cast by the shift's end."""
        return self.net + self.problem.due_so_far

    @property
    def backlog(self) -> Floats:
        """[product, shift]: pieces missing from the orders due so far."""
        return np.clip(-self.net, 0, self.problem.due_so_far)

    @property
    def late_dates(self) -> Mask:
        """[product, shift]: the due dates of firm lines that it does not meet."""
        return np.asarray((self.backlog >= NEGLIGIBLE_PIECES) & self.problem.firm_due)

    @property
    def idle_min(self) -> Floats:
        """[machine, shift]: the regular minutes that no run takes; below 0 where there is overtime."""
        return self.problem.minutes - self.by_machine(self.run_min)

    @cached_property
    def run_min(self) -> Floats:
        """[run]"""
        casting_min = (self.runs["shots"] + self.runs["warmup_shots"]) * self.modes["cycle_min"]
        return np.asarray(self.runs["setup_min"] + casting_min)

    @cached_property
    def runs_on(self) -> Mask:
        """[run]: whether it is to end with its shift, as its lot goes on with no stop or its set-up is unfinished."""
        order = np.flatnonzero(self.run_min > 0)
        order = order[np.argsort(self.lots[order], kind="stable")]
        run, following = self.runs[order[:-1]], self.runs[order[1:]]
        same_lot, found = self.lots[order[:-1]] == self.lots[order[1:]], np.zeros(len(self.runs), bool)
        found[order[:-1]] = same_lot & ((following["flows"] & ~run["flows"]) | (following["setup_min"] > 0))
        return found

    @cached_property
    def poured_kg(self) -> Floats:
        """[run]"""
        return np.asarray((self.runs["shots"] + self.runs["warmup_shots"]) * self.modes["shot_kg"])

    def by_machine(self, amounts: Floats) -> Floats:
        """[machine, shift] from an amount for each run."""
        return self._totals(self.modes["machine"], amounts, len(self.problem.machines))

    def by_alloy(self, amounts: Floats) -> Floats:
        return self._totals(self.modes["alloy"], amounts, len(self.problem.alloy_names))

    def _totals(self, owners: Ints, amounts: Floats, count: int) -> Floats:
        table = np.zeros((count, len(self.problem.shifts)))
        np.add.at(table, (owners, self.runs["shift"]), amounts)
        return table

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """The runs by name, in the columns of the plan table."""
        return to_schedule(self.problem, self.runs)


def evaluate(problem: Problem, requested_runs: Records) -> EvaluatedPlan:
    """Work through runs in their order on each machine, with set-ups worked out anew and shots cut to what fits.

    Die changes that lead to no shot, or to less than the minimum lot, are left out.
    """
    plan = _evaluate_by_shift(problem, requested_runs)
    if np.isinf(problem.crews).all():
        return plan
    cuts, loss_min = [plan.cuts], np.zeros(problem.minutes.shape)
    while True:
        plan.runs["wait_min"] = crew_waits(problem, plan.runs, plan.run_min, plan.runs_on)
        fitting, lost_min = cut_for_waits(problem, plan.runs, plan.run_min)
        if not lost_min.any():
            return replace(plan, cuts=np.concatenate(cuts), crew_loss_min=loss_min)
        cuts.append(plan.runs[fitting["shots"] < plan.runs["shots"]])
        cuts[-1]["limit"], loss_min = NO_CREW, loss_min + lost_min
        plan = _evaluate_by_shift(problem, fitting)


def _evaluate_by_shift(problem: Problem, requested_runs: Records) -> EvaluatedPlan:
    """Under every rule but the crews' by the clock."""
    requested_runs, cuts = _in_order(problem, requested_runs), []
    while True:
        machines = problem.modes["machine"][requested_runs["mode"]]
        state, done = worked_through(problem, requested_runs)
        cut = done["shots"] < requested_runs["shots"]
        cuts.append(
            filled(
                RUN,
                **{name: requested_runs[name][cut] for name in ("mode", "shift", "shots")},
                limit=done["limit"][cut],
            )
        )
        useless = _useless(problem, requested_runs, done, machines)
        if not useless.any():
            break
        # What was left out may have decided which die was on a machine, so the rest is worked through again.
        requested_runs = _in_order(problem, requested_runs[~useless])
    runs = np.concatenate([row[:count] for row, count in zip(state.runs, state.cursors["runs"], strict=True)])
    runs = runs[_works(runs) | _contested(problem, runs)]
    runs = runs[np.argsort(runs["shift"], kind="stable")]
    _mark_services(problem, runs)
    return EvaluatedPlan(
        problem, runs, _lot_numbers(runs, problem.modes["machine"][runs["mode"]]), state, np.concatenate(cuts)
    )


def worked_through(problem: Problem, requested_runs: Records) -> tuple[State, Records]:
    """The shop after these runs, which are in order of shift, and what was done of each."""
    room = len(problem.shifts) + int(np.bincount(problem.modes["machine"][requested_runs["mode"]], minlength=1).max())
    state, done = empty_state(problem, len(problem.machines), room + 1), np.zeros(len(requested_runs), RUN)
    replay(state, requested_runs, done)
    return state, done


def stock_costs(problem: Problem, supply: Floats) -> tuple[dict[str, float], float]:
    """The holding, late and safety cost of a [product, shift] supply that no plan need have made; and its prices."""
    state, terms = empty_state(problem, 1, 1), np.zeros((len(problem.products), len(STOCK_TERMS)))
    state.levels["net"], state.totals["has_cells"] = supply - problem.due_so_far, False
    prices = cost_levels(state, terms)
    return dict(zip(STOCK_TERMS, terms.sum(axis=0).tolist(), strict=True)), prices


def change_price(problem: Problem, shots: Ints) -> float:
    """Of the [mode, shift] shots that differ from the released plan."""
    baseline = problem.cells["baseline"]
    return float(((shots != baseline) & (baseline != NONE)).sum(axis=0) @ problem.shifts["change_cost"])


def shots_by_cell(problem: Problem, runs: Records) -> Ints:
    """[mode, shift]"""
    shots = np.zeros(problem.cells.shape, np.int64)
    np.add.at(shots, (runs["mode"], runs["shift"]), runs["shots"])
    return shots


def as_runs(**fields: Any) -> Records:
    """Runs from a sequence for each of some fields."""
    return filled(RUN, **fields) if fields else np.zeros(0, RUN)


def to_runs(problem: Problem, schedule: pd.DataFrame) -> Records:
    """The rows of a schedule that lie in the problem's shifts and on its routings, in order of position."""
    table = PLAN.complete(schedule).assign(
        serviced=schedule.get("serviced", pd.Series(False, schedule.index)).eq(True).to_numpy()
    )
    keys = zip(table["product"].tolist(), table["machine"].tolist(), table["die"].tolist(), strict=True)
    table["mode"] = [problem.mode_named(*key) for key in keys]
    table["shift"] = problem.shift_names.get_indexer(pd.Index(table["shift"]))
    table = table[(table["shift"] != NONE) & (table["mode"] != NONE)].sort_values(["shift", "position"], kind="stable")
    return as_runs(
        **{name: table[name] for name in ("mode", "shift", "setup_min", "warmup_shots", "shots", "serviced")}
    )


def to_schedule(problem: Problem, runs: Records) -> pd.DataFrame:
    """Runs in order of shift, by name. A family die's run is named after its first product."""
    modes = problem.modes[runs["mode"]]
    slots = pd.Series(runs["shift"] * len(problem.machines) + modes["machine"])
    rows = {
        "shift": problem.shift_names[runs["shift"]],
        "machine": problem.machine_names[modes["machine"]],
        "position": slots.groupby(slots).cumcount().to_numpy() + 1,
        "product": problem.product_names[problem.first_products[runs["mode"]]],
        "die": problem.die_names[modes["die"]],
        **{name: runs[name] for name in ("setup_min", "warmup_shots", "shots")},
    }
    return PLAN.complete(rows).assign(serviced=runs["serviced"])


def _in_order(problem: Problem, runs: Records) -> Records:
    """By shift and machine, with neighbours of one mode joined. Machines with a pinned or frozen run choose first."""
    machines = problem.modes["machine"][runs["mode"]]
    bound = np.zeros(problem.minutes.shape, bool)
    modes, shifts = np.nonzero(problem.cells["least"])
    bound[problem.modes["machine"][modes], shifts] = True
    runs = runs[np.lexsort((machines, ~bound[machines, runs["shift"]], runs["shift"]))]
    firsts = np.flatnonzero(np.diff(runs["mode"], prepend=NONE) | np.diff(runs["shift"], prepend=NONE))
    joined = runs[firsts]
    for name in ("setup_min", "warmup_shots", "shots", "serviced") if len(runs) else ():
        joined[name] = np.add.reduceat(runs[name], firsts)
    return joined


def _works(runs: Records) -> Mask:
    return np.asarray((runs["setup_min"] > 0) | (runs["shots"] > 0) | (runs["warmup_shots"] > 0))


def _lot_numbers(runs: Records, machines: Ints) -> Ints:
    """From 0, machine by machine."""
    order = np.argsort(machines, kind="stable")
    numbers = np.empty(len(runs), np.int64)
    numbers[order] = (runs["die_change"][order] | (np.diff(machines[order], prepend=NONE) != 0)).cumsum() - 1
    return numbers


def _useless(problem: Problem, requested_runs: Records, done: Records, machines: Ints) -> Mask:
    """Runs that do nothing and hold no die, and then those of a die change that too few shots follow."""
    idle = ~_works(done) & ~(done["carried"] & (done["mode"] == requested_runs["mode"]))
    if idle.any():
        return np.asarray(idle)
    lots = _lot_numbers(done, machines)
    let_off = problem.cells["rank"][done["mode"], done["shift"]] > 0
    least = np.maximum(problem.modes["min_shots"][done["mode"]] * ~let_off, 1) * done["die_change"]
    return np.asarray((np.bincount(lots, done["shots"]) < np.bincount(lots, least))[lots])


def _contested(problem: Problem, runs: Records) -> Mask:
    """Idle runs that must be listed, to show which machine keeps a die while another one loses its copy."""
    modes, on = problem.modes[runs["mode"]], problem.machines["mounted"]
    mounted = np.bincount(problem.modes["die"][on[on != NONE]], minlength=len(problem.dies))
    scarcer = np.diff(problem.copies, prepend=mounted[:, None], axis=1) < 0
    several = np.maximum(problem.copies.max(axis=1), mounted) > 1
    scarcer[modes["die"][runs["die_change"]], runs["shift"][runs["die_change"]]] = True
    return np.asarray(scarcer[modes["die"], runs["shift"]] & several[modes["die"]])


def _mark_services(problem: Problem, runs: Records) -> None:
    """Of the stops that are long enough for a service, mark those without which the die would run past its count."""
    dies = problem.modes["die"][runs["mode"]]
    for die in np.flatnonzero(problem.dies["service_shots"] != NO_LIMIT):
        own = np.flatnonzero(dies == die)
        chances = own[runs["may_service"][own]]
        stretches = np.bincount(runs["may_service"][own].cumsum(), runs["shots"][own], len(chances) + 1)
        wear = problem.dies["shots_since_service"][die] + stretches[0]
        for run, shots in zip(chances, stretches[1:], strict=True):
            runs["serviced"][run] |= wear + shots > problem.dies["service_shots"][die]
            wear = shots + (0 if runs["serviced"][run] else wear)
