"""Training for the page: in a thread, with progress, to a model and its report in the folder."""

import asyncio
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from neurelay_edge.errors import NeurelayError
from neurelay_edge.files import write_whole
from neurelay_train.dashboard.desk import Desk
from neurelay_train.dashboard.folder import RECORDINGS, report_of
from neurelay_train.options import TrainOptions
from neurelay_train.recordings import load_recording


async def learn(desk: Desk, names: Sequence[str], options: TrainOptions) -> None:
    if desk.training:
        raise NeurelayError("A model is being trained already. Wait for it, or cancel it.")
    if not names:
        raise NeurelayError("No recording is chosen. Tick one or more, or calibrate first.")
    paths, loop = [desk.folder.find(name, RECORDINGS) for name in names], asyncio.get_running_loop()
    model = desk.folder.new_path("model", ".nrl")
    token = desk.training = object()

    def show(value: dict[str, Any] | None) -> None:
        if desk.training is token:
            desk.hub.set("training", value)

    def progress(done: int, total: int) -> None:
        if desk.training is not token:
            raise NeurelayError("Training was cancelled.")
        loop.call_soon_threadsafe(show, {"running": True, "share": done / (total + 1)})

    outcome = None
    show({"running": True, "share": None})
    try:
        outcome = await asyncio.to_thread(_train, paths, options, model, progress)
        await desk.list_files()
    finally:
        show(outcome)
        if desk.training is token:
            desk.training = None


def _train(
    paths: Sequence[Path], options: TrainOptions, model: Path, progress: Callable[[int, int], None]
) -> dict[str, Any]:
    from neurelay_train.report import render_report
    from neurelay_train.training import train_model

    recordings = [load_recording(path) for path in paths]
    trained = train_model(recordings, options, progress)
    report = render_report(trained.evaluation, recordings)
    progress(99, 99)
    write_whole(report_of(model), report.encode())
    write_whole(model, trained.data)
    return {"model": model.name, "advice": trained.evaluation.advice, "warnings": trained.evaluation.warnings}
