"""For each table, the readings between which its headers alone do not decide."""

from collections.abc import Callable

from meltplan.data.reading.columns.choice import Choice
from meltplan.data.reading.columns.readings import defects, demand, logs, master_data


def _status_of_stock(choice: Choice) -> None:
    """One with words that are not ours is left over, and looked into with the other columns that are."""
    if choice.is_guessed("status") and None in choice.meanings("status", choice.fields["status"].places[0]):
        choice.release("status")


def _end_or_duration(choice: Choice) -> None:
    """Where each stop has an end, a duration is left over."""
    end = choice.place("end")
    if choice.is_guessed("duration") and end is not None and (choice.sample.whole(end) != "").all():
        choice.release("duration")


READINGS: dict[str, tuple[Callable[[Choice], None], ...]] = {
    "products": (master_data.metal_yield,),
    "steps": (master_data.operations, master_data.standard_values, master_data.batches),
    "bom": (master_data.batches,),
    "routings": (master_data.matrix,),
    "orders": demand.ORDERS,
    "releases": demand.RELEASES,
    "forecasts": demand.FORECASTS,
    "downtime": (_end_or_duration,),
    "stock": (_status_of_stock,),
    "production": logs.PRODUCTION,
    "defects": defects.DEFECTS,
}
