"""Parameter types that the Prefect UI turns into a usable form."""

from typing import Annotated, Any

from pydantic import WithJsonSchema

from meltplan.models.settings import Settings

CHANGED_BY_HAND = ("time_limit", "recovery", "frozen_shifts")


def _field(name: str) -> dict[str, Any]:
    """Without its default, which the form would send and so override plant.toml."""
    schema = Settings.model_json_schema()["properties"][name]
    return {key: value for key, value in schema.items() if key in ("type", "enum", "description")} | {"title": name}


# Any setting may be given; the reader validates them all. The form has a field for those that people change.
Overrides = Annotated[
    dict[str, Any], WithJsonSchema({"type": "object", "properties": {name: _field(name) for name in CHANGED_BY_HAND}})
]
