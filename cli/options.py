"""The flags that commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

AsOf = Annotated[str | None, Parameter(help="Plan the shifts that start at this time or later; now if not given.")]


@Parameter(name="*", group="Common options")
@dataclass(frozen=True)
class Options:
    store: Annotated[
        Path | None, Parameter(help="The folder of runs; $MELTPLAN_STORE or ./meltplan-store if not given.")
    ] = None
    set: Annotated[
        tuple[str, ...], Parameter(help="KEY=VALUE: override a setting. May be repeated.", show_default=False)
    ] = ()
    time_limit: Annotated[
        float | None, Parameter(help="Seconds for planning. For a night they include reading and publishing.")
    ] = None
    json: Annotated[bool, Parameter(help="Print one JSON object in place of the summary.", show_default=False)] = False

    @property
    def overrides(self) -> dict[str, Any]:
        """`--set` and `--time-limit` as one mapping of settings."""
        from meltplan.data.reading import parse_overrides  # pandas, which `--help` does without

        limit = {} if self.time_limit is None else {"time_limit": self.time_limit}
        return {**parse_overrides(list(self.set)), **limit}

    @property
    def flow_parameters(self) -> dict[str, Any]:
        """The `store` and `settings` that every flow takes."""
        return {"store": self.store and str(self.store.resolve()), "settings": self.overrides}


DEFAULTS = Options()
