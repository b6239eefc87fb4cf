"""The variables of one mode in one shift."""

import math
from dataclasses import dataclass
from typing import Any

import pulp

Term = Any  # a variable, an expression, or a constant where the plant leaves no choice


@dataclass
class Mount:
    """A mode's die on its machine, between two shifts."""

    on: Term = 0
    unready: Term = 0  # its set-up or warm-up is still to be finished
    setup_left_min: Term = 0
    shots_to_minimum: Term = 0


@dataclass
class CellVariables:
    mode: int
    shift: int
    before: Mount
    after: Mount
    change: Term  # a die change to this mode begins
    shots: Term
    setup_min: Term
    most_shots: int

    @property
    def ready(self) -> Term:
        """The die can cast at some time in the shift."""
        return self.before.on + self.change - self.after.unready

    @property
    def warmups(self) -> Term:
        return self.before.unready + self.change - self.after.unready

    def ranked_runs(self, warmup_shots: int) -> list[tuple[int, int, int, float, int, int]]:
        """The solution's runs as (place, shift, mode, setup_min, warmup_shots, shots).

        A die that was on has the first place, and one that stays on has the last.
        """
        shots, setup_min = _whole(self.shots), max(pulp.value(self.setup_min), 0.0)
        was_on, changes, ends_unready = _whole(self.before.on), _whole(self.change), _whole(self.after.unready)
        runs = []
        if was_on:
            owed_min, owed_shots = pulp.value(self.before.setup_left_min), pulp.value(self.before.shots_to_minimum)
            first_min = min(owed_min, setup_min) if changes else setup_min
            first_shots = min(math.ceil(owed_shots - 1e-6), shots) if changes and not ends_unready else shots
            warms = _whole(self.before.unready) and (changes or not ends_unready)
            runs.append((0, self.shift, self.mode, first_min, warmup_shots if warms else 0, first_shots))
            shots, setup_min = shots - first_shots, setup_min - first_min
        if changes:
            place = 2 if _whole(self.after.on) else 1
            runs.append((place, self.shift, self.mode, setup_min, 0 if ends_unready else warmup_shots, shots))
        return runs


def _whole(term: Term) -> int:
    value: float = pulp.value(term) or 0
    return round(value)
