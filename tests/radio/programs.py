"""Runs `neurelay` and `neurelay-box` as processes of their own, forked from one that has done the slow imports."""

import importlib
import json
import multiprocessing
import multiprocessing.forkserver
import os
import sys
import time

from neurelay_edge.space import matches

_MAINS = {"neurelay": "neurelay_train.cli", "neurelay-box": "neurelay_edge.cli"}
_PRELOADED = [
    __name__,
    *_MAINS.values(),
    *("onnxruntime", "serial", "tqdm", "gpiozero.pins.mock", "bleak.backends.bluezdbus.client"),
    *(f"neurelay_edge.{name}" for name in ("box.service", "control.ble", "bluetooth.peripheral", "outputs.bthome")),
    "neurelay_export.flash",
]
_forks = multiprocessing.get_context("forkserver")


def preload():
    _forks.set_forkserver_preload(_PRELOADED)
    multiprocessing.forkserver.ensure_running()


def until(condition, seconds=120):
    """The first true result of `condition`. It looks seldom, because the guest has little time to spare."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.2)
    return result


class Program:
    def __init__(self, stem, program, *words):
        self.line = " ".join(map(str, (program, *words)))
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        self._out.touch()
        self._err.touch()
        self._records = []
        arguments = (program, list(map(str, words)), str(self._out), str(self._err), dict(os.environ))
        self._process = _forks.Process(target=_become, args=arguments)
        self._process.start()

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    @property
    def returncode(self):
        return self._process.exitcode

    def find(self, **template):
        """The lines of JSON so far that match."""
        self._records += map(json.loads, self.stdout.split("\n")[len(self._records) : -1])
        return [record for record in self._records if matches(template, record)]

    def names(self, kind):
        return [record["name"] for record in self.find(kind=kind)]

    def wait(self, count=1, **template):
        return self.until(lambda: len(found := self.find(**template)) >= count and found)

    def until(self, condition):
        def holds():
            assert self.returncode is None or condition(), f"{self.line} has ended"
            return condition()

        return until(holds)

    def finish(self):
        self._process.join(300)
        assert self.returncode is not None, f"{self.line} hangs"
        return self

    def stop(self):
        self._process.terminate()
        return self.finish()

    def kill(self):
        self._process.kill()
        return self.finish()


def _become(program, words, out, err, environment):
    os.environ.update(environment)
    for descriptor, path in ((1, out), (2, err)):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    sys.exit(importlib.import_module(_MAINS[program]).main(words))
