"""A study: live through the horizon shift by shift, and see what a recovery policy leaves short."""

from datetime import datetime
from typing import Any

from prefect import flow
from pydantic import NonNegativeInt

from meltplan.tasks.ingest import ingest
from meltplan.tasks.machining import allow_for_machining
from meltplan.tasks.policy import FLOW_TIMEOUT_SECONDS
from meltplan.tasks.replay import live_through, publish_replay


@flow(name="replay", timeout_seconds=FLOW_TIMEOUT_SECONDS)
def replay(
    plant: str,
    as_of: datetime | str | None = None,
    simulate: NonNegativeInt | None = None,
    store: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Replay the shifts, learning of each defect only after its shift. The released plan is not touched.

    Args:
        plant: The plant's folder or workbook.
        as_of: Replay the shifts that start at this time or later; all of them if empty.
        simulate: A seed. Scrap is then drawn at random, in place of the defect log's.
        store: The folder of runs.
        settings: Overrides of plant.toml for this run, such as {"recovery": "residue"}.
    """
    inputs = ingest(plant, as_of, store, settings)
    shop = allow_for_machining(inputs.path, inputs.plant, inputs.store.folder)
    lived = live_through(shop, inputs.as_of if as_of else None, simulate)
    return publish_replay(inputs, shop, lived, simulate)
