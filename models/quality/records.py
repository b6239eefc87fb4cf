"""Defects recorded by hand: checked against the plant, and numbered."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from difflib import SequenceMatcher
from functools import partial
from typing import Any, Literal

import pandas as pd

from meltplan.models.errors import Fault, InputError
from meltplan.models.plant import Plant

Kind = Literal["scrap", "rework", "warmup"]

BY_HAND = "added-"
MOST_PIECES = 10**9
NAMES = {"product": "product", "machine": "machine", "shift": "shift", "cast_shift": "shift"}  # field: what it names


@dataclass(frozen=True)
class Defect:
    """A row of the defects table, as a person fills it in."""

    product: str
    quantity: int
    shift: str | None = None
    machine: str | None = None
    reason: str | None = None
    cast_shift: str | None = None
    kind: Kind = "scrap"
    defect: str | None = None


def checked(form: Defect, plant: Plant, now: datetime, salt: str = "") -> Defect:
    """The defect in the plant's own spellings, with its shift and its number; or all that is wrong with it.

    The number is made from the content and `salt`, so a form that is sent twice is one record.
    """
    given: dict[str, Any] = asdict(form)
    given |= {field: value.strip() or None for field, value in given.items() if isinstance(value, str)}
    begun = plant.shifts.loc[plant.shifts["start"] < now, "shift"]
    given["shift"] = given["shift"] or (begun.iloc[-1] if len(begun) else None)
    faults = []
    for field, noun in NAMES.items():
        known = plant.tables[f"{noun}s"][noun].tolist() + [*plant.station_names] * (noun == "machine")
        typed, given[field] = given[field], _spelling(given[field], known)
        if typed and not given[field] and noun == "shift":
            given[field] = _last_called(typed, begun)
        if typed and not given[field]:
            near = sorted(known, key=partial(_unlikeness, typed))[:3]
            faults.append(_fault(field, f"the plant has no {noun} {typed!r}", f"Use one such as {', '.join(near)}"))
        elif not typed and field in ("product", "shift"):
            why = f", and none had begun by {now:%Y-%m-%d %H:%M}" if field == "shift" else ""
            faults.append(_fault(field, f"no {noun} is given{why}", f"Name one, such as {known[0]}"))
    defect = Defect(**given)
    if faults := faults + _contradictions(defect, plant):
        raise InputError(faults)
    day = f"{plant.shifts['start'][plant.shifts['shift'] == defect.shift].iloc[0]:%Y-%m-%d}"
    salt += day * (day not in str(defect.shift))  # next week may have a shift of the same name
    digest = hashlib.sha256(json.dumps([given, salt]).encode()).hexdigest()
    return replace(defect, defect=defect.defect or BY_HAND + digest[:8])


def _spelling(typed: str | None, known: list[str]) -> str | None:
    if typed is None or typed in known:
        return typed
    alike = [name for name in known if name.casefold().split() == typed.casefold().split()]
    return alike[0] if len(alike) == 1 else None


def _unlikeness(typed: str, name: str) -> float:
    return 1 - SequenceMatcher(None, typed.casefold(), name.casefold()).ratio()


def _last_called(label: str, shifts: pd.Series) -> str | None:
    """People say "night" for the last shift that has a name such as "2027-01-04 night"."""
    return next((name for name in shifts[::-1] if re.search(rf"[-_ /]{re.escape(label)}$", name, re.IGNORECASE)), None)


def _contradictions(defect: Defect, plant: Plant) -> list[Fault]:
    faults = []
    if not (0 if defect.defect else 1) <= defect.quantity <= MOST_PIECES:
        mend = "Give 1 or more; or 0, with its number, to withdraw a record"
        faults.append(_fault("quantity", f"{defect.quantity} cannot be a count of bad pieces", mend))
    if (defect.defect or "").startswith(BY_HAND) and not (plant.defects["defect"] == defect.defect).any():
        mend = "Copy the number that was shown when it was recorded, or give none for a new record"
        faults.append(_fault("number", f"there is no record {defect.defect} to correct", mend))
    machines = plant.routings.loc[plant.routings["product"] == defect.product, "machine"].tolist()
    steps = plant.steps[plant.steps["product"] == defect.product]
    machines += steps["station"].dropna().drop_duplicates(keep=False).tolist()  # the others would not tell the step
    if defect.product in {*plant.bom["product"]} and steps["step"].nunique() > 1 and not defect.machine:
        mend = "Name the station that found them as the machine, or list them in defects with their step"
        faults.append(_fault("machine", f"{defect.product} has several steps", mend))
    if machines and defect.machine and defect.machine not in machines:
        problem = f"{defect.product} is not routed to {defect.machine}"
        faults.append(_fault("machine", problem, f"Use {' or '.join(machines)}, or leave the machine out"))
    shifts = plant.shifts["shift"].tolist()
    if defect.shift and defect.cast_shift and shifts.index(defect.cast_shift) > shifts.index(defect.shift):
        problem = f"pieces found in shift {defect.shift} cannot come from the later shift {defect.cast_shift}"
        faults.append(_fault("cast_shift", problem, "Correct one of the two"))
    return faults


def _fault(field: str, problem: str, mend: str) -> Fault:
    return Fault(f"The defect's {field}", problem, mend)
