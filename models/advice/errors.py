"""The error of a job that was done only in part."""

from typing import Any


class PartlyFailed(Exception):
    """Some plants or scenarios failed. `result` is the flow's usual answer, with the failures under "failed"."""

    def __init__(self, result: dict[str, Any]) -> None:
        self.result = result
        super().__init__(result)

    def __str__(self) -> str:
        return "\n".join(f"{failure['name']} failed: {failure['error']}" for failure in self.result["failed"])
