"""A floor that differs from its master data: true scrap rates, true cycles, and breakdowns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import number_of
from meltplan.models.casting.toolings import output_table
from meltplan.models.ledger.runs import by_output
from meltplan.models.plant import Plant
from meltplan.models.recovery.floor import Floor, Worked, reports, with_rows
from meltplan.models.recovery.replan import Planned
from meltplan.models.tables import AVAILABILITY, DEFECTS

UNSTATED_RATE = 0.02  # stands in for a stated scrap rate of 0
OPTIMISM = 1.25  # the middle product's true scrap rate, over its stated one
PRODUCT_SPREAD, MACHINE_SPREAD = 0.4, 0.2  # standard deviations of the logarithm of the true scrap rate
RUN_STRENGTH = 500  # a true rate of 4% varies by 0.9 points from run to run
HIGHEST_RATE = 0.9
SLOWNESS, DIE_SPREAD, SHIFT_SPREAD = 0.05, 0.08, 0.07  # the logarithm of a true cycle over its stated one
BREAKDOWN_CHANCE, LONGEST_BREAKDOWN = 0.01, 3  # for a machine in a shift; and in shifts


class FloorSimulator(Floor):
    """One seed gives every policy the same draws for each die, machine and shift, so that policies can be compared."""

    def __init__(self, plant: Plant, seed: int) -> None:
        super().__init__()
        self.seed, self.shifts = seed, pd.Index(plant.shifts["shift"])
        outputs, rng = output_table(plant), np.random.default_rng(seed)
        products, dies = pd.factorize(outputs["product"])[0], pd.factorize(outputs["die"])[0]
        error = rng.normal(0, PRODUCT_SPREAD, len(outputs))[products] + rng.normal(0, MACHINE_SPREAD, len(outputs))
        rate = outputs["scrap_rate"].replace(0, UNSTATED_RATE) * OPTIMISM * np.exp(error)
        self.outputs = outputs[["product", "die", "machine", "cavities"]].assign(
            true_rate=rate.clip(upper=HIGHEST_RATE), number=np.arange(len(outputs))
        )
        cycle_min = outputs["cycle_min"] * rng.lognormal(SLOWNESS, DIE_SPREAD, len(outputs))[dies]
        self.true_cycle_min = cycle_min.groupby(outputs["mode"]).first().to_numpy()
        self.machines = pd.Index(plant.machines["machine"])
        self.pace = rng.lognormal(0, SHIFT_SPREAD, (len(self.machines), len(self.shifts)))
        self.down_for = rng.integers(1, LONGEST_BREAKDOWN + 1, self.pace.shape) * (
            rng.random(self.pace.shape) < BREAKDOWN_CHANCE
        )

    def work(self, plant: Plant, planned: Planned, shifts: list[str]) -> Worked:
        """One shift at a time."""
        (shift,), runs = shifts, self._first_shift_of(planned.plan)
        defects = self.defects(by_output(plant, runs))
        plant = with_rows(plant, production=reports(plant, runs), defects=defects, availability=self.breakdowns(shift))
        stops = plant.availability.drop_duplicates(["resource", "shift"], keep="last", ignore_index=True)
        return Worked(runs, defects, replace(plant, availability=stops))

    def breakdowns(self, shift: str) -> pd.DataFrame:
        """Those that begin with this shift, as rows of the availability table."""
        first = number_of(self.shifts, shift)
        lost = [
            {"resource": machine, "shift": name, "minutes": 0, "overtime_min": 0}
            for machine, length in zip(self.machines, self.down_for[:, first], strict=True)
            for name in self.shifts[first : first + length]
        ]
        return AVAILABILITY.complete(lost)

    def _first_shift_of(self, plan: EvaluatedPlan) -> pd.DataFrame:
        """What the floor gets done of it. It works no overtime beyond what was planned."""
        problem = plan.problem
        shift = self.shifts.get_indexer(problem.shift_names[:1])[0]
        up = (self.down_for[:, shift] == 0)[:, None]
        true = problem.with_fields(
            "modes", cycle_min=self.true_cycle_min * self.pace[problem.modes["machine"], shift], min_shots=0
        )
        true = replace(true, minutes=problem.minutes * up, overtime_min=plan.by_machine(plan.runs["overtime_min"]) * up)
        return self.first_shift(self.evaluate(true, plan.runs))  # all of it, to keep a set-up begun for the next shift

    def defects(self, outputs: pd.DataFrame) -> pd.DataFrame:
        """The scrap of some runs, given a row for each of their products, as rows of the defect log."""
        runs = (
            outputs.groupby(["shift", "machine", "product", "die"], as_index=False)[["shots"]].sum().merge(self.outputs)
        )
        scrap = []
        for run in runs.to_dict("records"):
            rng = np.random.default_rng([self.seed, number_of(self.shifts, run["shift"]), run["number"]])
            rate = rng.beta(RUN_STRENGTH * run["true_rate"], RUN_STRENGTH * (1 - run["true_rate"]))
            scrap.append(rng.binomial(run["shots"] * run["cavities"], rate))
        return DEFECTS.complete(runs.assign(quantity=scrap, reason="simulated").query("quantity > 0"))
