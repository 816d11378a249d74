"""The demo in the dashboard: a paired box with a model and a lamp, and a wearer who takes orders from the page."""

import asyncio
import os

from neurelay_edge.control import connect
from neurelay_edge.errors import NeurelayError
from neurelay_export.keys import pair
from neurelay_train.dashboard.desk import Desk
from neurelay_train.dashboard.server import announce, listen, serve
from neurelay_train.demo import bench
from neurelay_train.demo.actor import Actor
from neurelay_train.demo.screen import Screen
from neurelay_train.demo.tour import prepare, scratch_folder


def show_in_browser(seconds: float | None, port: int | None, browse: bool) -> None:
    if not bench.AVAILABLE:
        raise NeurelayError(f"{bench.WHY_NOT} Use WSL, or run 'neurelay demo' without --web.")
    screen, actor = Screen(), Actor()
    with listen(port) as listener, scratch_folder() as folder:
        model = prepare(folder, screen)
        screen.heading("4  Run")
        screen.paragraph("A real box reads the simulated headset. What you make in the page goes when the demo ends.")
        screen.row()
        with bench.running_box(folder / "box", model, actor) as address:
            announce(listener, browse)
            os.environ["XDG_CONFIG_HOME"] = str(folder)  # For a key of the demo's own. The browser must not get this.
            with connect(address) as box:
                pair(box, "this laptop")
            asyncio.run(serve(listener, Desk(folder, actor), address, seconds))
