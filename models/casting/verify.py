"""The released name of `meltplan.verify`."""

from meltplan.models.planning.check import verify
from meltplan.models.verify import CheckResult, Violation

__all__ = ["CheckResult", "Violation", "verify"]
