"""The released name of `planning.solve`."""

from meltplan.models.planning.solve import Solution, solve

__all__ = ["Solution", "solve"]
