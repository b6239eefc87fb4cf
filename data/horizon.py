"""A plant's files as the shifts still to plan, for callers that have no store."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from meltplan.data.reading import plant_time, read_plant
from meltplan.models.ledger.capture import capture
from meltplan.models.planning.look_ahead import with_build_ahead
from meltplan.models.plant import Plant


def read_horizon(path: Path, as_of: str | datetime | None, settings: Mapping[str, object]) -> Plant:
    plant = read_plant(path, settings, as_of).plant
    moment = plant_time(as_of, plant.settings.timezone)
    if as_of is None and not plant.has_pattern:
        logged = plant.shifts[plant.shifts["shift"].isin(plant.production["shift"])]
        moment = logged["end"].max() if len(logged) else plant.shifts["start"].iloc[0]
    return with_build_ahead(capture(plant, moment).plant)
