"""The installer's trial of a new version, before it touches the running box: `python -m ...preflight SETUP`.

It exits with 2 if the box's set-up or model is refused. Run as root, it also leaves the modules compiled, which
the service may not do.
"""

import importlib
import pkgutil
import sys
from pathlib import Path

import neurelay_edge
from neurelay_edge.doctor import box
from neurelay_edge.errors import NeurelayError

_IMPORTED_LATE = ("bleak.backends.bluezdbus.client", "bleak.backends.bluezdbus.scanner", "gpiozero", "onnxruntime")


def preflight(config: Path) -> int:
    ours = (module.name for module in pkgutil.walk_packages(neurelay_edge.__path__, "neurelay_edge."))
    for name in (*_IMPORTED_LATE, *ours):
        if not name.endswith("__main__"):
            importlib.import_module(name)
    try:
        if config.exists():
            box.open_model(None, box.open_setup(config))
    except NeurelayError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(preflight(Path(sys.argv[1])))
