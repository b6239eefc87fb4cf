"""All that a folder holds: a casting plant, machining studies, or both."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from meltplan.data.reading.config import ReaderSettings
from meltplan.data.reading.findings import Findings
from meltplan.data.reading.tables.folder import Folder
from meltplan.data.reading.tables.plant import read_plant
from meltplan.data.reading.tables.study import Study, is_casting_plant, read_study, studies_in
from meltplan.models.machining.rules import study_faults
from meltplan.models.machining.tables import STUDIES

CASTING = "casting"


def survey(
    path: Path | str, overrides: Mapping[str, object] = {}, as_of: datetime | str | None = None
) -> dict[str, Study[Any]]:
    """The plant under CASTING and each study under its name. The faults of all are raised together."""
    folder = Folder(path, overrides)
    studies = studies_in(folder)
    has_plant = is_casting_plant(folder) or not studies
    found: dict[str, Study[Any]] = {}
    findings = Findings()
    if has_plant:
        with findings.gathering():
            found[CASTING] = read_plant(path, overrides, as_of)
    for name in studies:
        own = {key: value for key, value in overrides.items() if not has_plant or _is_shared(key)}
        with findings.gathering():
            study = found[name] = read_study(path, STUDIES[name].tables, STUDIES[name].settings, own, name)
            findings.faults += study_faults(name, study.tables, study.settings, study.fault)
    findings.raise_faults()
    return found


def _is_shared(key: str) -> bool:
    """Beside a casting plant, a study takes only the reader's settings and those written as speed.method."""
    return key in ReaderSettings.model_fields or "." in key
