"""The released name of `meltplan.verify`."""

from meltplan.models.verify import CheckResult, Violation, verify

__all__ = ["CheckResult", "Violation", "verify"]
