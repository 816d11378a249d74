"""Trains in a process of its own, so that the live view stays smooth and a cancel takes effect at once."""

import asyncio
import multiprocessing
import signal
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path

from neurelay_edge.errors import NeurelayError
from neurelay_train.options import TrainOptions


@dataclass(frozen=True)
class Outcome:
    model: bytes
    report: str
    advice: list[str]
    warnings: list[str]


async def train_apart(paths: Sequence[Path], options: TrainOptions, progress: Callable[[float], None]) -> Outcome:
    context = multiprocessing.get_context("spawn")
    news, childs_end = context.Pipe(duplex=False)
    child = context.Process(target=_train, args=(paths, options, childs_end))
    with childs_end:
        child.start()
    try:
        while isinstance(message := await asyncio.to_thread(news.recv), float):
            progress(message)
    except (EOFError, OSError) as error:
        raise NeurelayError("Training ended unexpectedly. If memory ran out, choose fewer recordings.") from error
    finally:
        child.kill()
        child.join()
    if isinstance(message, Outcome):
        return message
    raise NeurelayError(message)


def _train(paths: Sequence[Path], options: TrainOptions, news: Connection) -> None:
    """Sends the share that is done, again and again, then the outcome or why there is none."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the dashboard too, which ends this process.

    from neurelay_train.recordings import load_recording
    from neurelay_train.report import render_report
    from neurelay_train.training import train_model

    try:
        recordings = [replace(load_recording(path), name=path.name) for path in paths]
        trained = train_model(recordings, options, lambda done, total: news.send(done / (total + 1)))
    except NeurelayError as error:
        news.send(str(error))
        return
    evaluation = trained.evaluation
    warnings = [f"{recording.name}: {warning}" for recording in recordings for warning in recording.warnings]
    report = render_report(evaluation, recordings)
    news.send(Outcome(trained.data, report, evaluation.advice, warnings + evaluation.warnings))
