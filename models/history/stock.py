"""Where the pieces of the logs went, and when.

A log sees pieces only at the stages that it has rows for. Steps between those are passed in their lead_hours.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import NEGLIGIBLE_PIECES
from meltplan.models.history.record import CASTING, Record
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.rows import grouped, rows
from meltplan.models.steps.routes import Place, Routes

PLACE = ["product", "step"]
MOVE = {"product": "str", "step": "int64", "time": "datetime64[us]", "pieces": "float64", "logged": "datetime64[us]"}


@dataclass(frozen=True, eq=False)
class Stages:
    routes: Routes
    logged: dict[str, list[int]]  # by product: CASTING if it is cast, and the steps that the log has

    @classmethod
    def of(cls, record: Record) -> Self:
        routes = Routes(record.plant)
        steps = sorted({*((name, CASTING) for name in routes.cast), *rows(record.work, PLACE)})
        known = grouped((one for one in steps if one[1] == CASTING or one in routes.steps), lambda one: one[0])
        return cls(routes, {product: [step for _, step in own] for product, own in known.items()})

    @property
    def unseen(self) -> list[str]:
        """Parts of which no step is logged."""
        return [product for product in self.routes.components if product not in self.logged]

    def place(self, product: str, step: int) -> Place:
        """Where pieces that wait for a step are next seen."""
        later = [own for own in self.logged.get(product, ()) if own >= step != FINISHED]
        return Place(product, later[0] if later else FINISHED)

    def moves(self, record: Record) -> pd.DataFrame:
        """MOVE: the pieces that reach (+) or leave (−) a place, and the end of the shift that `logged` them."""
        found: list[tuple[object, ...]] = []
        for product, step, start, end, pieces in rows(record.work, "product step start end pieces"):
            if step in self.logged.get(product, ()):
                output, lead = self._outputs[product, step]
                found.append((*output, end + lead, pieces, end))
                found += [(*place, start, -each * pieces, end) for place, each in self._inputs(product, step).items()]
        for product, step, end, pieces in rows(record.defects.query("kind == 'scrap'"), "product step end quantity"):
            stage = max((own for own in self.logged.get(product, ()) if own <= step), default=CASTING)
            output, lead = self._outputs.get((product, stage), (Place(product, FINISHED), pd.Timedelta(0)))
            found.append((*output, end + lead if stage == step else end, -pieces, end))
        return pd.DataFrame(found, columns=list(MOVE)).astype(MOVE)

    def stated(self, plant: Plant) -> "pd.Series[float]":
        """By place: the stock in the plant's tables."""
        finished = [(product, FINISHED, pieces) for product, pieces in rows(plant.products, "product stock")]
        waiting = [(*self.place(*row[:2]), row[2]) for row in rows(plant.work_in_progress, [*PLACE, "quantity"])]
        return pd.DataFrame([*finished, *waiting], columns=[*PLACE, "pieces"]).groupby(PLACE)["pieces"].sum()

    @cached_property
    def _outputs(self) -> dict[tuple[str, int], tuple[Place, pd.Timedelta]]:
        """By product and stage: where its pieces are next seen, and how much later."""
        found = {}
        for product, stage in ((product, stage) for product, own in self.logged.items() for stage in own):
            place = self.place(product, stage + 1)
            passed = (step for step in self.routes.of.get(product, ()) if stage <= step.number < (place.step or np.inf))
            found[product, stage] = place, pd.Timedelta(hours=sum(step.fastest["lead_hours"] for step in passed))
        return found

    def _inputs(self, product: str, stage: int) -> dict[Place, float]:
        if stage == CASTING:
            return {}
        is_first = stage == self.logged[product][0]
        return self.routes.components.get(product, {}) if is_first else {Place(product, stage): 1.0}


def completed(lines: pd.DataFrame, arrivals: pd.DataFrame, account: str) -> "pd.Series[pd.Timestamp]":
    """When each line has all its `pieces`, if its account's arrivals go to the lines in order of `due`.

    Pieces that a later arrival takes back never served a line.
    """
    found = pd.Series(pd.NaT, lines.index, "datetime64[us]")
    arrivals = arrivals.groupby([account, "time"], as_index=False)[["pieces"]].sum()
    by_account, lines = arrivals.groupby(account).indices, lines.sort_values(["due", "priority"], kind="stable")
    for name, own in lines.groupby(account):
        if (places := by_account.get(name)) is not None:
            so_far = np.minimum.accumulate(arrivals["pieces"].to_numpy()[places].cumsum()[::-1])[::-1]
            enough = np.searchsorted(so_far, own["pieces"].cumsum() - np.minimum(NEGLIGIBLE_PIECES, own["pieces"] / 2))
            found[own.index] = np.append(arrivals["time"].to_numpy()[places], np.datetime64("NaT"))[enough]
    return found


def levels(moves: pd.DataFrame, times: pd.DatetimeIndex) -> pd.DataFrame:
    """Place × time: the pieces there. Those on their way count from when they were `logged`."""
    turn = pd.Series(times.searchsorted(moves["logged"].to_numpy()), moves.index)
    changes = moves["pieces"].groupby([moves["product"], moves["step"], turn]).sum().unstack(fill_value=0)
    return (
        changes.reindex(columns=range(len(times)), fill_value=0.0).cumsum(axis=1).clip(lower=0).set_axis(times, axis=1)
    )
