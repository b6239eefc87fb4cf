"""For each table, the readings between which its headers alone do not decide."""

from collections.abc import Callable

from meltplan.data.reading.columns.choice import Choice
from meltplan.data.reading.columns.readings import defects, demand, logs, master_data


def _status_of_stock(choice: Choice) -> None:
    """One with words that are not ours is left over, and looked into with the other columns that are."""
    if choice.is_guessed("status") and None in choice.meanings("status", choice.fields["status"].places[0]):
        del choice.fields["status"]


READINGS: dict[str, tuple[Callable[[Choice], None], ...]] = {
    "products": (master_data.metal_yield,),
    "steps": (master_data.operations, master_data.batches),
    "bom": (master_data.batches,),
    "routings": (master_data.matrix,),
    "orders": demand.ORDERS,
    "stock": (_status_of_stock,),
    "production": logs.PRODUCTION,
    "defects": defects.DEFECTS,
}
