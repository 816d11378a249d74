"""Flashes and beeps, for the wearer who has no screen."""

import asyncio
from collections.abc import Sequence
from typing import Any

Pattern = Sequence[float]
"""Seconds on, seconds off, and so on."""


async def play(device: Any, pattern: Pattern) -> None:
    for step, seconds in enumerate(pattern):
        device.value = step % 2 == 0
        await asyncio.sleep(seconds)
    device.off()
