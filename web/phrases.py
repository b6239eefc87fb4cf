"""Sentences for the floor page, which shows them in the language chosen on the tablet."""

from datetime import datetime

from pydantic import BaseModel, Field

from meltplan.reports.wording import moment

Value = int | datetime | str


class Phrase(BaseModel):
    text: str = Field(description="In English, with {names} for the values. static/translations.js translates it")
    values: dict[str, Value]

    def __str__(self) -> str:
        return self.text.format(**{name: _written(value) for name, value in self.values.items()})


def say(text: str, **values: Value) -> Phrase:
    return Phrase(text=text, values=values)


def _written(value: Value) -> str:
    return moment(value) if isinstance(value, datetime) else value if isinstance(value, str) else f"{value:,}"
