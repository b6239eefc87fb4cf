"""The run store: every run is a folder that appears whole or not at all, and never changes."""

from meltplan.data.store.run import FORMAT_VERSION, Run
from meltplan.data.store.store import Store

__all__ = ["FORMAT_VERSION", "Run", "Store"]
