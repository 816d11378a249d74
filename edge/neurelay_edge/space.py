"""The tuple space: one writer publishes small tagged records, and many readers take them by template."""

import asyncio
from collections import deque
from collections.abc import Mapping
from typing import Any, Self

Record = Mapping[str, Any]
Template = Mapping[str, Any]

LASTING = {"armed", "battery", "headset", "health", "model", "output", "pairing", "quality", "state"}
"""Kinds that say how things are, so the latest is kept. All others are events, and are never replayed."""
_ONE_FOR_EACH_NAME = {"health", "output"}
_ONLY_WHEN_ASKED = {"decision", "features", "signal"}
"""Kinds that reach only a template that names them: they are bulky, or they are raw EEG."""


def matches(template: Template, record: Record) -> bool:
    """Whether the record has every field of the template, with the same value."""
    if record["kind"] in _ONLY_WHEN_ASKED and "kind" not in template:
        return False
    return all(key in record and record[key] == value for key, value in template.items())


class Subscription:
    """A bounded queue of matching records. When it is full the oldest goes, so the writer never waits."""

    def __init__(self, space: "Space", templates: tuple[Template, ...], limit: int) -> None:
        self.templates = templates
        self.dropped = 0
        self._space = space
        self._queue: deque[Record] = deque(maxlen=limit)
        self._filled = asyncio.Event()

    def offer(self, record: Record) -> None:
        if any(matches(template, record) for template in self.templates):
            self.dropped += len(self._queue) == self._queue.maxlen
            self._queue.append(record)
            self._filled.set()

    def drain(self) -> list[Record]:
        """Take all that is waiting, without blocking."""
        records = list(self._queue)
        self._queue.clear()
        return records

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Record:
        while not self._queue:
            self._filled.clear()
            await self._filled.wait()
        return self._queue.popleft()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._space.unsubscribe(self)


class Space:
    """Belongs to one event loop: other threads publish through `call_soon_threadsafe`."""

    def __init__(self) -> None:
        self._subscriptions: list[Subscription] = []
        self._wanted: list[Any] = []
        self._latest: dict[tuple[str, str | None], Record] = {}

    def publish(self, record: Record) -> None:
        kind = record["kind"]
        if kind in LASTING:
            self._latest[kind, record["name"] if kind in _ONE_FOR_EACH_NAME else None] = record
        for subscription in self._subscriptions:
            subscription.offer(record)

    def read(self, template: Template) -> list[Record]:
        """The lasting records that match, as they stand now."""
        return [record for record in self._latest.values() if matches(template, record)]

    def forget(self, template: Template) -> None:
        """Drop the lasting records that match."""
        self._latest = {key: record for key, record in self._latest.items() if not matches(template, record)}

    def subscribe(self, *templates: Template, limit: int = 256) -> Subscription:
        """Follow the records that match any template, starting with the lasting ones. Use it in `with`."""
        subscription = Subscription(self, templates, limit)
        for record in self._latest.values():
            subscription.offer(record)
        self._subscriptions.append(subscription)
        self._wanted += [template.get("kind") for template in templates]
        return subscription

    def unsubscribe(self, subscription: Subscription) -> None:
        self._subscriptions.remove(subscription)
        for template in subscription.templates:
            self._wanted.remove(template.get("kind"))

    def is_wanted(self, kind: str) -> bool:
        """Whether any reader asks for this kind by name, so that bulky records are built only for someone."""
        return kind in self._wanted
