import asyncio
import os

import pytest

from tests.radio.bench import Bench, forget_everyone
from tests.radio.programs import Launcher

_failed = set()


def pytest_collection_modifyitems(items):
    """These tests restart bluetoothd and drop every bond, so they must never touch a real computer's."""
    for item in items:
        if os.environ.get("BLUEZ_VM") != "1" and item.path.parent.name == "radio":
            item.add_marker(pytest.mark.skip("needs the virtual machine: run scripts/test-radio"))


@pytest.fixture(scope="session")
def launcher():
    return Launcher()


@pytest.fixture
def bench(launcher, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "configuration"))
    asyncio.run(forget_everyone())
    bench = Bench(launcher, tmp_path)
    yield bench
    bench.close()


def pytest_runtest_logreport(report):
    """A failure is shown at once, in case the guest's time runs out before the summary."""
    if report.failed or (report.when == "teardown" and report.nodeid in _failed):
        _failed.add(report.nodeid)
        print(report.longreprtext or report.capstdout)
