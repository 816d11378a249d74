"""From a protocol to its cues, in a random order that keeps slow drift from passing for a task."""

import itertools
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from neurelay_train.calibration.protocol import Protocol, Task

Phase = Literal["fit", "wait", "prepare", "task", "pause", "break", "done"]


@dataclass(frozen=True)
class Cue:
    """What the wearer is to do from now on."""

    phase: Phase
    text: str
    seconds: float | None = None
    """None where it lasts until the fit is good, or until the wearer goes on."""
    task: Task | None = None
    trial: int = 0
    """Counted from 1. A repeated take keeps its number."""
    speech: str = ""
    """What to say aloud, if anything: a task is announced once."""


def schedule(protocol: Protocol, chance: random.Random) -> list[list[Cue]]:
    """The cues of each trial, and of each break between blocks."""
    groups = protocol.groups * protocol.blocks
    if protocol.order != "listed":
        chance.shuffle(groups)
    prompts = {task: itertools.cycle(chance.sample(task.prompts, len(task.prompts)) or [""]) for task in protocol.tasks}
    numbers, parts = itertools.count(1), []
    for index, tasks in enumerate(groups):
        if index and protocol.between_blocks:
            parts.append([Cue("break", "Take a break", protocol.between_blocks, speech="Take a break")])
        for task in _ORDERS[protocol.order](tasks, chance):
            parts.append(list(_trial(protocol, task, f"{task.say} {next(prompts[task])}".strip(), next(numbers))))
    return parts


def _trial(protocol: Protocol, task: Task, text: str, number: int) -> Iterator[Cue]:
    if protocol.self_paced:
        yield Cue("wait", f"Next: {text}", None, task, number)
    if protocol.prepare:
        yield Cue("prepare", f"Get ready: {text}", protocol.prepare, task, number, speech=text)
    yield Cue("task", text, task.seconds, task, number, speech="" if protocol.prepare else text)
    if protocol.pause:
        yield Cue("pause", "Stop", protocol.pause, task, number)


def _listed(tasks: Sequence[Task], _: random.Random) -> list[Task]:
    return [task for turn in range(max(task.repeats for task in tasks)) for task in tasks if turn < task.repeats]


def _interleaved(tasks: Sequence[Task], chance: random.Random) -> list[Task]:
    """Each label's trials are spread evenly over the block, at a random place within their share of it."""
    placed = []
    for label in dict.fromkeys(task.label for task in tasks):
        trials = _listed([task for task in chance.sample(tasks, len(tasks)) if task.label == label], chance)
        placed += [((turn + chance.random()) / len(trials), task) for turn, task in enumerate(trials)]
    return [task for _, task in sorted(placed, key=lambda pair: pair[0])]


def _shuffled(tasks: Sequence[Task], chance: random.Random) -> list[Task]:
    """Any order in which no task comes three times running, if chance finds one."""
    trials = _listed(tasks, chance)
    for _ in range(200):
        chance.shuffle(trials)
        if not any(
            first is second is third for first, second, third in zip(trials, trials[1:], trials[2:], strict=False)
        ):
            return trials
    return _interleaved(tasks, chance)


def _counterbalanced(tasks: Sequence[Task], chance: random.Random) -> list[Task]:
    """Rounds of all the tasks, which use each possible order once before any comes again."""
    orders = list(itertools.permutations(tasks))
    chance.shuffle(orders)
    rounds = zip(range(max(task.repeats for task in tasks)), itertools.cycle(orders), strict=False)
    return [task for turn, order in rounds for task in order if turn < task.repeats]


_ORDERS = {"interleaved": _interleaved, "shuffled": _shuffled, "counterbalanced": _counterbalanced, "listed": _listed}
