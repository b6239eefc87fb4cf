"""Nights of the books alone. Nothing is planned, so a shift with no report casts what the plan table says."""

from dataclasses import replace

from meltplan.models.ledger import assumptions
from meltplan.models.ledger.books import add_up
from meltplan.models.ledger.closing import carried_forward
from meltplan.models.ledger.memory import Memory, typed
from tests.plants import day


def moment(days):
    return day(days).round("s").to_pydatetime()


class Night:
    def __init__(self, plant, days, last=None, **exported):
        """The night on which so many days have passed. `exported` are the tables' times, in days too."""
        self.last = last.memory if last else Memory.blank()
        plant = replace(plant, exported={table: moment(when) for table, when in exported.items()})
        self.books = add_up(plant, moment(days), self.last)
        self.plant = self.books.horizon

    @property
    def memory(self):
        runs = self.books.memory.runs
        return carried_forward(self.books, runs[runs["shift"].isin(self.plant.shifts["shift"])], typed("step_runs"), {})

    @property
    def stock(self):
        return self.plant.products["stock"].iloc[0]

    @property
    def owed(self):
        orders = self.plant.orders
        return ((orders["quantity"] - orders["delivered"]) * (orders["status"] == "open")).tolist()

    @property
    def wear(self):
        return self.plant.dies["shots_since_service"].item()

    @property
    def notes(self):
        return " ".join(assumptions.notes(self.books, self.last))

    @property
    def warnings(self):
        return " ".join(assumptions.warnings(self.books, self.last))
