"""`neurelay-box`, which on leaving writes to the file $PIN_TIMES when each mock pin moved, by the monotonic clock."""

import json
import os
import time
from pathlib import Path

from gpiozero.pins.mock import MockPin

from neurelay_edge.cli import main

moves, change = [], MockPin._change_state


def timed_change(pin, value):
    if changed := change(pin, value):
        moves.append(time.monotonic())
    return changed


MockPin._change_state = timed_change
main()
Path(os.environ["PIN_TIMES"]).write_text(json.dumps(moves))
