import math
import socket
import uuid

import pytest

from neurelay_edge import watchdog


@pytest.fixture(params=["path", "abstract"])
def systemd(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    address = "notify" if request.param == "path" else f"@{uuid.uuid4().hex}"
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    monkeypatch.setattr(watchdog, "_last_fed", -math.inf)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(address.replace("@", "\0"))
        listener.setblocking(False)
        yield listener


def test_ready_is_said_and_feeds_are_spaced(systemd, monkeypatch):
    monkeypatch.setattr(watchdog, "FEED_SECONDS", 3600)
    watchdog.ready()
    watchdog.feed()
    watchdog.feed()
    assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
    with pytest.raises(BlockingIOError):
        systemd.recv(99)


def test_a_systemd_that_does_not_read_holds_nothing_up(systemd, monkeypatch):
    monkeypatch.setattr(watchdog, "FEED_SECONDS", 0)
    for _ in range(2000):
        watchdog.feed()
    assert systemd.recv(99) == b"WATCHDOG=1"
