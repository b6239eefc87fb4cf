"""Sending a notice through the plant's Prefect notification blocks, even when its files cannot be read."""

import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from inspect import isawaitable
from pathlib import Path
from typing import Any

from meltplan.data.store import Store
from meltplan.models.errors import InputError
from meltplan.tasks.background import promptly
from meltplan.tasks.policy import log

SEND_SECONDS = 60


def alert(parameters: Mapping[str, Any], news: str, lines: Iterable[str]) -> None:
    """Send news of the night whose flow has these parameters."""
    send(blocks_to_notify(parameters), f"{plant_name(parameters)}: {news}", "\n".join(lines))


def send(blocks: Iterable[str], subject: str, body: str) -> list[str]:
    """Returns a warning for each block that could not be reached."""
    warnings = []
    for slug in blocks:
        try:
            promptly(partial(_notify, slug, subject, body), SEND_SECONDS)
        except Exception as error:  # its text is left out, as it may hold the webhook's secret address
            warnings.append(f"No notice was sent through {slug} ({type(error).__name__}). Check that block in Prefect.")
            log().warning(warnings[-1])
    return warnings


def blocks_to_notify(parameters: Mapping[str, Any]) -> list[str]:
    blocks = stated_settings(parameters).get("notify", [])
    return list(blocks) if isinstance(blocks, list | tuple) else [blocks]


def stated_settings(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, unchecked, from wherever they can still be had: the plant's files may be just what failed."""
    plant = Path(parameters.get("plant") or ".").expanduser()
    settings: dict[str, Any] = {}
    try:
        toml = (plant.parent if plant.is_file() else plant) / "plant.toml"
        settings = tomllib.loads(toml.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        with suppress(OSError, InputError):
            if released := Store(parameters.get("store")).released(plant):
                settings = released.manifest["settings"]
    return settings | (parameters.get("settings") or {})


def plant_name(parameters: Mapping[str, Any]) -> str:
    plant = Path(parameters.get("plant") or ".").resolve()
    return plant.stem if plant.is_file() else plant.name


def _notify(slug: str, subject: str, body: str) -> None:
    from prefect.blocks.abstract import NotificationBlock
    from prefect.blocks.core import Block
    from prefect.utilities.asyncutils import run_coro_as_sync

    block = Block.load(slug)
    if not isinstance(block, NotificationBlock):
        raise TypeError("not a notification block")
    with block.raise_on_failure():
        if isawaitable(sending := block.notify(body, subject)):  # some blocks are only asynchronous
            run_coro_as_sync(sending)
