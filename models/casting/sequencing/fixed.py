"""Frozen runs and pinned lots are no part of the relaxation. It plans what they leave of the demand and of the shop."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate, shots_by_cell, worked_through
from meltplan.models.casting.problem import CELL, EPS_PIECES, NO_LIMIT, NONE, Floats, Problem, Records, filled


class Fixed:
    """The fixed `runs` of a plan that keeps its frozen shifts and pins, and the `rest` of its problem."""

    def __init__(self, plan: EvaluatedPlan) -> None:
        self.problem = problem = plan.problem
        runs, cells = plan.runs, problem.cells
        self.frozen = int((cells["closed"] | (cells["rank"] > 0)).any(axis=0).cumprod().sum())
        is_open, is_frozen = np.arange(len(problem.shifts)) >= self.frozen, runs["shift"] < self.frozen
        pinned_lots = plan.lots[~is_frozen & (cells["least"][runs["mode"], runs["shift"]] > 0)]
        is_fixed = is_frozen | np.isin(plan.lots, pinned_lots)
        self.runs = runs[is_fixed]

        left, _ = worked_through(problem, self.runs)
        supply = problem.good_from(shots_by_cell(problem, self.runs)).cumsum(axis=1)
        supply[:, : self.frozen] = supply[:, self.frozen - 1, None]  # what they leave late, no other lot can help
        self.rest = replace(
            _net_of(_after(problem, runs[is_frozen]), supply),
            minutes=(problem.minutes - plan.by_machine(plan.run_min * is_fixed)).clip(0) * is_open,
            overtime_min=problem.overtime_min * is_open,
            budgets=left.budgets_left.clip(0),
            copies=np.where(is_open, left.die_use["free"], problem.copies),
            cells=filled(CELL, most=NO_LIMIT, baseline=np.full(cells.shape, NONE)),
        )

    def cost(self) -> float:
        """What the whole problem's objective has beyond that of the rest, if no lot is added to either."""
        return evaluate(self.problem, self.runs).objective - evaluate(self.rest, self.runs[:0]).objective

    def joined(self, runs: Records) -> EvaluatedPlan:
        """With `runs` for the rest. In a shift, they follow a fixed lot that goes on, and precede one that begins."""
        begins = self.runs["die_change"] & (self.runs["shift"] >= self.frozen)
        return evaluate(self.problem, np.concatenate([self.runs[~begins], runs, self.runs[begins]]))


def _after(problem: Problem, frozen_runs: Records) -> Problem:
    """The problem whose machines and dies begin as these runs leave them."""
    state, _ = worked_through(problem, frozen_runs)
    names = ("mounted", "predecessor", "setup_left_min", "needs_warmup")
    ends_h = np.where(state.die_use["runs"] > 0, problem.shifts["end_h"], problem.dies["idle_since_h"][:, None])
    wear = problem.dies["shots_since_service"] + state.die_use["shots"].sum(axis=1)
    problem = problem.with_fields("dies", shots_since_service=wear, idle_since_h=ends_h.max(axis=1))
    return problem.with_fields("machines", **{name: state.cursors[name] for name in names})


def _net_of(problem: Problem, supply: Floats) -> Problem:
    """The problem whose orders and buffers are what these [product, shift] pieces so far leave open."""
    demands, owners = problem.demands.copy(), problem.demands["product"]
    open_so_far = pd.Series(demands["pieces"]).groupby(owners).cumsum() - supply[owners, demands["shift"]]
    open_so_far = open_so_far.clip(lower=0).groupby(owners).cummax()
    demands["pieces"] = open_so_far.groupby(owners).diff().fillna(open_so_far)
    rest = replace(problem, demands=demands[demands["pieces"] > EPS_PIECES])
    spare = supply - (problem.due_so_far - rest.due_so_far)
    over_buffer = (spare - problem.buffers)[:, -1].clip(0)
    rest = rest.with_fields("products", build_ahead=(problem.products["build_ahead"] - over_buffer).clip(0))
    return replace(rest, buffers=(problem.buffers - spare).clip(0), ceilings=(problem.ceilings - spare).clip(0))
