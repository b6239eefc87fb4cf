"""The flags that commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter, validators

from meltplan.cli.server import LOOPBACK

AsOf = Annotated[str | None, Parameter(help="Plan the shifts that start at this time or later; now if not given.")]
Port = Annotated[int, Parameter(validator=validators.Number(gte=1, lte=65535))]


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


@Parameter(name="*")
@dataclass(frozen=True)
class DatedOptions(Options):
    """For a command that plans from a point in time."""

    as_of: Annotated[AsOf, Parameter(group="Parameters")] = None

    @property
    def flow_parameters(self) -> dict[str, Any]:
        return {**super().flow_parameters, "as_of": self.as_of}


@Parameter(name="*")
@dataclass(frozen=True)
class Network:
    """For a command that serves pages."""

    host: Annotated[
        str,
        Parameter(
            help="The address to listen on. Any but this machine's own needs a user:password in "
            "MELTPLAN_BOARD_PASSWORD for `board`, or in PREFECT_SERVER_API_AUTH_STRING for `serve`."
        ),
    ] = LOOPBACK
    allow_host: Annotated[
        tuple[str, ...],
        Parameter(help="Another name by which browsers reach the board. May be repeated.", show_default=False),
    ] = ()


DEFAULTS, NOW, THIS_MACHINE = Options(), DatedOptions(), Network()
