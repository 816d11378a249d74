"""Serial dongles, from a made-up list of USB ports. What is heard over the air is tested in tests/radio."""

import json

import pytest
from serial.tools.list_ports_common import ListPortInfo

from neurelay_edge.cli import main
from neurelay_edge.headsets import discovery


@pytest.fixture(autouse=True)
def usb_ports_and_no_bluetooth(tmp_path, monkeypatch):
    def port(name, vid, pid, description):
        info = ListPortInfo(str(tmp_path / name))
        info.vid, info.pid, info.description = vid, pid, description
        return info

    ports = [port("a", 0x0403, 0x6015, "FT231X"), port("b", 0x1A86, 0x7523, "\x1b[2JCH340"), port("c", None, None, "")]
    (tmp_path / "usb-FTDI").symlink_to(tmp_path / "a")
    monkeypatch.setattr(discovery, "comports", lambda: ports)
    monkeypatch.setattr(discovery, "_STABLE_PORTS", tmp_path)
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")


def test_dongles_are_listed_by_their_stable_names_even_without_bluetooth(tmp_path, capsys, caplog):
    assert main(["scan", "--json"]) == 0
    assert [(it["kind"], it["address"], it["name"]) for it in json.loads(capsys.readouterr().out)] == [
        ("cyton", str(tmp_path / "usb-FTDI"), "FT231X"),
        ("thinkgear", str(tmp_path / "b"), "[2JCH340"),
    ]
    assert "Bluetooth is not available" in caplog.text


def test_the_table_has_a_row_for_each(capsys):
    assert main(["scan"]) == 0
    assert [line.split()[1] for line in capsys.readouterr().out.splitlines()] == ["KIND", "cyton", "thinkgear"]


def test_with_no_dongle_the_lack_of_bluetooth_is_the_answer(monkeypatch, capsys):
    monkeypatch.setattr(discovery, "comports", list)
    assert main(["scan"]) == 2
    assert "Bluetooth is not available" in capsys.readouterr().err
