"""Which lots make the pieces of which order line."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from meltplan.models.board.evaluated import EvaluatedDraft
from meltplan.models.casting.demand import serve
from meltplan.models.casting.problem import NONE, number_of
from meltplan.models.plant import FINISHED
from meltplan.models.steps.batches import Batch, Source
from meltplan.models.steps.routes import Place

CASTING, STOCK = "casting", "stock"
# `line` is a row of the draft's orders. `stage` is one of the above or a step's name, and `rank` puts those in order.
COLUMNS = ["line", "rank", "stage", "product", "lot", "machine", "pieces", "ready"]


def pegs(draft: EvaluatedDraft, products: Iterable[str]) -> pd.DataFrame:
    """At least those of these products' lines. Work outside, or after the horizon, has no `lot`."""
    return _through_steps(draft) if draft.at_stations else _as_cast(draft, products)


def _as_cast(draft: EvaluatedDraft, products: Iterable[str]) -> pd.DataFrame:
    """Orders take the stock, and then pieces as they are cast."""
    lines, found, plant = serve(draft.plant, draft.demand, draft.plan.supply), [], draft.plant
    output = draft.output.merge(plant.shifts[["shift", "end"]].rename(columns={"end": "ready"}))
    for name in products:
        runs, own = output[output["product"] == name].sort_values("end", kind="stable"), lines[lines["product"] == name]
        stock = {"good": [draft.problem.products["stock"][number_of(draft.problem.product_names, name)]], "rank": 0}
        runs = pd.concat([pd.DataFrame(stock | {"stage": STOCK, "product": name}), runs.assign(stage=CASTING, rank=1)])
        good, needed = runs["good"].to_numpy(), own["needed"].to_numpy()[:, None]
        upto = good.cumsum()
        pieces = np.minimum(needed, upto) - np.maximum(needed - own["pieces"].to_numpy()[:, None], upto - good)
        line, run = np.nonzero(pieces > 0)
        rows = plant.orders.index.get_indexer(own.index[line])
        found.append(runs.iloc[run].assign(line=rows, pieces=pieces[line, run])[COLUMNS])
    return pd.concat(found)


@lru_cache(maxsize=1)
def _through_steps(draft: EvaluatedDraft) -> pd.DataFrame:
    plan, plant = draft.timed.plan, draft.plant
    line, ranks = plan.line, {place: 2 * rank for rank, place in enumerate(plan.line.routes.places)}
    made, taken = _flows(draft)
    ready = np.zeros(len(plan.network.slots))
    np.maximum.at(ready, plan.rows["batch"], plan.ready)
    lots = dict(
        zip(
            draft.station_rows["batch"].tolist(),
            draft.station_rows[["lot", "station"]].to_numpy().tolist(),
            strict=True,
        )
    )
    rows = []
    for (batch, order), pieces in made.items():
        operation = line.operations[plan.network.pegging.batches[batch].operation]
        stage = operation.step.name if operation.step else CASTING
        facts = ranks[operation.output], stage, operation.output.product, *lots.get(batch, (None, None))
        rows.append((order, *facts, pieces, ready[batch]))

    runs: dict[tuple[Place, float], list[list[Any]]] = defaultdict(list)
    ends = dict(zip(plant.shifts["shift"], line.shifts["end"].tolist(), strict=False))
    for product, shift, *run in draft.output[["product", "shift", "lot", "machine", "good"]].to_numpy().tolist():
        runs[line.routes.cast_to(product), ends[shift]] += [run] * (run[-1] > 0)
    for (place, time, order), pieces in taken.items():
        for lot, machine, good in (own := runs[place, time]):
            share = good / sum(run[-1] for run in own)
            rows.append((order, ranks[place], CASTING, place.product, lot, machine, pieces * share, time))
        if not own:
            stage = STOCK if place.step == FINISHED else f"{STOCK} before {line.routes.steps[place].name}"
            rows.append((order, ranks[place] + 1, stage, place.product, None, None, pieces, time or np.nan))
    found = pd.DataFrame(rows, columns=COLUMNS)
    found["ready"] = line.calendar.times_at(found["ready"].clip(upper=line.shifts["start"][-1]))
    return found.assign(line=plant.orders.index.get_indexer(pd.Index(found["line"])))


def _flows(draft: EvaluatedDraft) -> tuple[dict[tuple[int, int], float], dict[tuple[Place, float, int], float]]:
    """For each order line: the pieces of each batch, and those of the castings or stock that come at a time."""
    pegging, kept = draft.timed.batches.pegging, draft.steps.line.ways["kept"].tolist()
    good: dict[Batch, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    made, taken = dict[tuple[int, int], float](), defaultdict[tuple[Place, float, int], float](float)

    def take(sources: list[Source], line: int, share: float) -> None:
        for source in sources:
            if source.batch:
                good[source.batch][line] += share * source.pieces
            else:
                taken[source.place, source.time, line] += share * source.pieces

    for want, sources in pegging.sources.items():
        if want.line != NONE:
            take(sources, want.line, 1.0)
    for number, batch in reversed(list(enumerate(pegging.batches))):
        for line, pieces in good[batch].items():
            made[number, line] = pieces / kept[batch.way]
            take(batch.sources, line, made[number, line] / batch.pieces)
    return made, taken
