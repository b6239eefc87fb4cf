"""What goes on a machine, and what it takes to put it there, read straight from the tables."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from meltplan.models.plant import Plant

Row = dict[Any, Any]


def rows(table: pd.DataFrame) -> list[Row]:
    """Each row without its blank cells."""
    return [
        {name: value for name, value in row.items() if value is not None and value == value}
        for row in table.to_dict("records")
    ]


@dataclass(eq=False)
class Tool:
    """A die with one insert."""

    die: str
    facts: Row
    cavities: dict[str, int] = field(default_factory=dict)  # by product

    def answers_to(self, name: str) -> int:
        """0 if the name is not one of its own, and the higher the more specific it is."""
        if name in self.cavities:
            return 5
        names = {"*": 1, self.facts.get("alloy"): 2, self.facts.get("group"): 3, self.die: 4}
        return names.get(name, 0)


class ToolRoom:
    def __init__(self, plant: Plant) -> None:
        self.products = {row["product"]: row for row in rows(plant.products)}
        self.dies = {row["die"]: row for row in rows(plant.dies)}
        self.routings = {(row["product"], row.get("die"), row["machine"]): row for row in rows(plant.routings)}
        self.changeovers = rows(plant.changeovers)
        self.tools: dict[str, list[Tool]] = defaultdict(list)  # by product
        inserts: dict[tuple[str, str | None], Tool] = {}
        for row in rows(plant.cavities):
            die, product = row["die"], row["product"]
            tool = inserts.setdefault((die, row.get("insert")), Tool(die, self.products[product] | self.dies[die]))
            tool.cavities[product] = row["cavities"]
            self.tools[product].append(tool)
        for name, row in self.products.items():
            if name not in self.tools:
                die = row.get("die", name)
                self.tools[name].append(Tool(die, self.dies.get(die, {}) | row, {name: row["cavities"]}))

    def routing(self, tool: Tool, product: str, machine: str) -> Row | None:
        return self.routings.get((product, tool.die, machine)) or self.routings.get((product, None, machine))

    def find(self, product: str, machine: str, die: str | None) -> Tool | None:
        """The tool of a run: the one with that die, or else the product's first that fits the machine."""
        fitting = [tool for tool in self.tools.get(product, ()) if self.routing(tool, product, machine)]
        return next((tool for tool in fitting if tool.die == die), fitting[0] if fitting else None)

    def fact(self, tool: Tool, machine: str, name: str) -> Any:
        """The routing's value, or else the tool's."""
        return (self.routing(tool, next(iter(tool.cavities)), machine) or {}).get(name, tool.facts[name])

    def changeover(self, machine: str, last: Tool | None, new: Tool, die_stays: bool) -> tuple[float, float]:
        """Minutes and cost."""
        matches = sorted(
            (
                (("machine" in row, new.answers_to(row["to"]), last.answers_to(row["from"])), number, row)
                for number, row in enumerate(self.changeovers)
                if last and row.get("machine", machine) == machine
            ),
        )
        matching = [row for (_, to, before), _, row in matches if to and before]
        found = []
        for unit in ("min", "cost"):
            values = [self.fact(new, machine, f"setup_{unit}"), *(row.get(f"setup_{unit}") for row in matching)]
            values.append(new.facts.get(f"insert_{unit}") if die_stays else None)
            found.append(
                [value for value in values if value is not None][-1] + sum(row[f"extra_{unit}"] for row in matching)
            )
        return found[0], found[1]
