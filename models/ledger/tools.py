"""Which die casts what, for runs that may leave it unsaid."""

from typing import NamedTuple

from meltplan.models.casting.toolings import tooling_table
from meltplan.models.plant import Plant
from meltplan.models.rows import grouped, rows


class Tool(NamedTuple):
    """A row of `tooling_table`."""

    product: str
    die: str
    tooling: int | str
    routed_die: str | None = None
    cavities: float | None = None
    scrap_rate: float = 0.0
    cycle_min: float | None = None
    dies: int = 1
    alloy: str = ""


class Tools:
    def __init__(self, plant: Plant) -> None:
        tools = [Tool(*row) for row in rows(tooling_table(plant), Tool._fields)]
        self.known = {(tool.product, tool.die): tool for tool in tools}
        self.of_product = grouped(tools, lambda tool: tool.product)
        self.of_tooling = grouped(tools, lambda tool: tool.tooling)
        self.copies = {die: int(max(tool.dies for tool in own)) for die, own in grouped(tools, lambda t: t.die).items()}
        self.routed = set(rows(plant.routings, "product die machine"))

    def find(self, product: str, die: str | None, machine: str | None = None) -> Tool:
        """If the die is not one of the product's, the first that fits the machine. The plant may no longer list it."""
        if tool := self.known.get((product, die)):  # type: ignore[arg-type]
            return tool
        own = self.of_product.get(product) or [Tool(product, product, product)]
        return next((tool for tool in own if (product, tool.routed_die, machine) in self.routed), own[0])

    def family(self, tool: Tool) -> list[Tool]:
        """All that come out of one shot with it."""
        return self.of_tooling.get(tool.tooling) or [tool]
