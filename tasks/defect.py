"""Checking and keeping a defect that a person has reported."""

import uuid
from dataclasses import asdict
from typing import Any

from meltplan.data import inbox
from meltplan.models.quality.records import Defect, checked
from meltplan.tasks.artifacts import post_summary
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.policy import log, step


@step("check defect")
def check_defect(inputs: Inputs, form: Defect, another: bool) -> Defect:
    defect = checked(form, inputs.plant, inputs.as_of, salt=uuid.uuid4().hex if another else "")
    shifts = inputs.plant.shifts
    if defect.shift in shifts["shift"][shifts["start"] >= inputs.as_of].tolist():
        log().warning("Shift %s has not begun: no plan will count this defect until it has.", defect.shift)
    return defect


@step("record defect")
def keep_defect(inputs: Inputs, defect: Defect) -> dict[str, Any]:
    outcome = inbox.record(inputs.store, inputs.path, defect, inputs.plant.shifts, inputs.as_of)
    title = f"Defect {defect.defect} {outcome}"
    log().info(title)
    post_summary(
        f"{inputs.name}-defect", title, {name: value for name, value in asdict(defect).items() if value is not None}
    )
    return {"outcome": outcome, **asdict(defect)}
