"""What has left the plant, by its own record of that."""

from datetime import datetime, time, timedelta
from typing import NamedTuple

from meltplan.models.ledger.memory import Memory
from meltplan.models.ledger.past import Past
from meltplan.models.plant import Plant
from meltplan.models.rows import rows

MIDDAY = timedelta(hours=12)


class Shipment(NamedTuple):
    """A row of memory's table `shipments`."""

    date: datetime
    product: str
    quantity: float
    customer: str | None
    order: str | None

    @property
    def has_no_time(self) -> bool:
        return self.date.time() == time.min

    def left_at(self, past: Past) -> datetime:
        """One with a bare date left at noon, or by the time of an export that has it before noon."""
        if not self.has_no_time:
            return self.date
        return min(self.date + MIDDAY, max(past.taken("shipments"), self.date))


def known_shipments(plant: Plant, memory: Memory, past: Past) -> list[Shipment]:
    """Tonight's export speaks for the time from its first row on. What came before stays as it was last listed."""
    listed = rows(plant.shipments, Shipment._fields)
    first = max(min((row[0] for row in listed), default=datetime.max), past.closed_until)
    older = [row for row in rows(memory.shipments, Shipment._fields) if row[0] < first]
    return [Shipment(*row) for row in (*older, *(row for row in listed if row[0] >= first))]
