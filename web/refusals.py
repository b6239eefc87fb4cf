"""How an error becomes an answer that a page can show."""

import json
from collections.abc import Mapping
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError

from meltplan.models.board.draft import Doubt, Refused
from meltplan.models.errors import InputError, TransientError, VerificationError
from meltplan.web.editor import OutOfDate
from meltplan.web.phrases import Phrase

STATUSES = {OutOfDate: 409, Refused: 422, InputError: 422, VerificationError: 500, TransientError: 503}
ERRORS = (*STATUSES, RequestValidationError)
FIELDS = {"due": "the date to rush it by", "start": "the start", "end": "the end", "body": "the request"}
# By the beginning of pydantic's name for the fault.
FAULTS = {
    "missing": "is missing",
    "greater_than_equal": "must be {ge:,} or more",
    "greater_than": "must be more than {gt:,}",
    "less_than_equal": "must be {le:,} or less",
    "int_": "must be a whole number",
    "float_": "must be a number",
    "datetime_": "must be a date and a time, such as 2027-01-04 06:00",
    "timezone_naive": "must be on the plant's clock, with no time zone",
    "string_too_long": "may have {max_length:,} characters at most",
    "string_unicode": "is not valid text",
    "json_invalid": "is not valid JSON",
    "extra_forbidden": "is not expected",
}


def explain(_: Request, error: Exception) -> Response:
    """`detail` says why. With `question`, the same request is carried out if it is sent again as `confirmed`."""
    answer: dict[str, Any]
    if isinstance(error, RequestValidationError):
        status, answer = 422, {"detail": " ".join(map(_in_words, error.errors()))}
    else:
        status = next(status for kind, status in STATUSES.items() if isinstance(error, kind))
        answer = {"detail": str(error), "question": isinstance(error, Doubt)}
        if error.args and isinstance(phrase := error.args[0], Phrase):
            answer["phrase"] = phrase.model_dump(mode="json")
    return Response(json.dumps(answer), status, media_type="application/json")  # in ASCII, whatever text was sent


def _in_words(fault: Mapping[str, Any]) -> str:
    field = next(part for part in reversed(fault["loc"]) if isinstance(part, str))
    subject = FIELDS.get(field, f"the {field}").capitalize()
    if words := next((words for kind, words in FAULTS.items() if fault["type"].startswith(kind)), None):
        return f"{subject} {words.format(**fault.get('ctx', {}))}."
    return f"{subject} is not valid: {fault['msg'].removeprefix('Value error, ')}."
