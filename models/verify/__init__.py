"""Re-derive every rule and the cost of a schedule from the plant's tables. Nothing here is shared with a solver."""

from dataclasses import dataclass

import pandas as pd

from meltplan.models.plant import Plant
from meltplan.models.verify.floor import Floor, Violation
from meltplan.models.verify.published import charge_violations, frozen_violations, time_violations
from meltplan.models.verify.steps import Routes, batch_violations, in_castings, step_violations
from meltplan.models.verify.stock import stock_costs

__all__ = ["CheckResult", "Violation", "verify"]


@dataclass(frozen=True)
class CheckResult:
    """What the verifier found."""

    violations: tuple[Violation, ...]
    costs: dict[str, float]  # setup, holding, late, overtime and safety
    short: float  # pieces missing from orders at the end
    die_changes: int
    overtime_min: float

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def broken(self) -> tuple[Violation, ...]:
        """Another name for `violations`."""
        return self.violations

    @property
    def overruns(self) -> int:
        """Machine-shifts over their minutes and overtime."""
        return sum(violation.rule == "minutes" for violation in self.violations)


def verify(
    plant: Plant,
    schedule: pd.DataFrame,
    frozen: int = 0,
    *,
    kept: pd.DataFrame | None = None,
    charges: pd.DataFrame | None = None,
    step_plan: pd.DataFrame | None = None,
    orders: pd.DataFrame | None = None,
) -> CheckResult:
    """Judge a schedule by the plant's rules, and work out its cost.

    Args:
        plant: The plant, with stock and dies as they are when its first shift starts.
        schedule: Runs, in the columns of the plan table. Any `start`, `casting_start`, `end`, `die_change` and `good`
            are checked too.
        frozen: The number of frozen shifts. A lot that begins in one is let off the minimum lot.
        kept: Runs that the schedule must hold, with at least their shots and in their order.
        charges: The furnaces' charges that go with the schedule, as in melt.parquet.
        step_plan: The work after casting that goes with it, as in step_plan.parquet.
        orders: With `step_plan`, the ready times that follow from it, as in orders.parquet.
    """
    floor = Floor(plant, frozen)
    floor.work(schedule)
    violations = [*floor.violations, *time_violations(floor)]
    if kept is not None:
        violations += frozen_violations(schedule, kept)
    if charges is not None:
        violations += charge_violations(floor, charges)
    if len(plant.steps):
        violations += batch_violations(plant)
        if step_plan is not None:
            violations += step_violations(plant, floor, step_plan, orders)
    holding, late, safety, short = stock_costs(in_castings(plant), floor.good)
    routes = Routes(plant)
    overtime = floor.overtime_min * plant.settings.overtime_cost
    return CheckResult(
        violations=tuple(violations),
        costs={"setup": floor.setup_cost, "holding": holding, "late": late, "overtime": overtime, "safety": safety},
        short=sum(castings * routes.kept(product) for product, castings in short.items()),
        die_changes=floor.die_changes,
        overtime_min=floor.overtime_min,
    )
