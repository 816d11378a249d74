"""The box's GATT service, with the reference appliance."""

import contextlib
import json
from pathlib import Path

from neurelay_boards.bluez.adapter import BluezError, open_adapter
from neurelay_boards.bluez.advertising import Advertisement
from neurelay_edge.bluetooth.central import connect
from tests.radio.bench import APPLIANCE, BLE, BOX, NAME, STRANGER, address
from tests.support import refusal

LAMP = '[outputs.lamp]\nkind = "gpio"\npin = 17\nactive_high = true\n'


def test_the_appliance_gets_each_command_once_and_in_order(bench):
    wearer, cyton = bench.plug_in_cyton()
    box = bench.start_box(cyton + BLE, "cyton")
    appliance = bench.bond_appliance("--toggle", "jaw")
    wearer.command(box, "jaw", "blinks", "jaw", "jaw")
    appliance.wait(len(box.names("command")), kind="command")
    bench.call("arm", on=False)
    wearer.command(box, "jaw")
    bench.call("arm", on=True)
    wearer.command(box, "blinks")

    armed = [record["name"] for record in box.find(kind="command") if record.get("armed", True)]
    heard = appliance.wait(len(armed), kind="command")
    assert [event["name"] for event in heard] == armed == ["jaw", "blinks", "jaw", "jaw", "blinks"]
    assert [event["sequence"] for event in heard] == sorted({event["sequence"] for event in heard})
    assert [change["on"] for change in appliance.find(kind="pin")] == [True, False, True]

    assert appliance.stop().returncode == 0
    assert not appliance.find(kind="pin")[-1]["on"]
    wearer.command(box, "jaw")
    returned = bench.start_appliance()
    returned.wait(kind="state", signal=True, armed=True)
    wearer.command(box, "blinks")
    returned.wait(kind="pin", on=True)
    assert returned.names("command") == ["blinks"]
    box.kill()
    returned.wait(kind="pin", on=False)


def test_a_bond_needs_the_window_and_ends_when_it_is_removed(bench):
    bench.start_box(BLE).wait(kind="health", ok=True)
    appliance = bench.start_appliance()
    appliance.until(lambda: "Open its pairing window" in appliance.stderr)
    assert "no bonds" in bench.bonds()
    assert not appliance.stdout

    assert "open for 300 s" in bench.bonds("--open", 300)
    appliance.wait(kind="state", name="unknown", signal=False)
    bench.bonds("--open", 0)
    (bond,) = json.loads(bench.bonds("--json"))["bonds"]
    assert (bond["address"], bond["connected"]) == (address(APPLIANCE), True)
    mistyped = bench.start("neurelay-box", "bonds", "--box", bench.socket, "--remove", address(STRANGER)).finish()
    assert address(APPLIANCE) in refusal(mistyped)

    assert "no bonds" in bench.bonds("--remove", address(APPLIANCE).lower())
    appliance.until(lambda: "remove it here too" in appliance.stderr)
    appliance.kill()
    bench.forget(APPLIANCE)
    with bench.traffic(APPLIANCE) as log, bench.during(connect(NAME, APPLIANCE)):
        for on in (False, True, False):
            bench.call("arm", on=on)
        bench.bonds()
    assert "ATT: Read" in log.read_text()
    assert "Handle Value Notification" not in log.read_text()


def test_open_mode_serves_several_clients_without_bonds(bench):
    name = "A name that is longer than a packet is"
    box = bench.start_box(BLE + "open = true", name=name)
    first = bench.start_appliance("--open", box=name)
    first.wait(kind="state", armed=True)
    second = bench.start_appliance("--open", box=address(BOX), adapter=STRANGER)
    second.wait(kind="state", armed=True)
    bench.call("arm", on=False)
    first.wait(kind="state", armed=False)
    second.wait(kind="state", armed=False)
    assert "anyone in range" in box.stderr
    assert "no bonds" in bench.bonds()


def test_a_radio_that_cannot_advertise_is_reported_and_retried(bench):
    with bench.during(open_adapter(BOX)) as adapter:
        with contextlib.suppress(BluezError):
            for _ in range(20):
                bench.run(Advertisement(adapter, "another program").start())
        box = bench.start_box(BLE + LAMP)
        assert "Cannot advertise" in box.wait(kind="health", name="air", ok=False)[0]["problem"]
        bench.call("try", name="lamp")
        box.wait(kind="output", name="lamp", on=True)
    box.wait(kind="health", name="air", ok=True)


def test_a_blocked_or_absent_adapter_is_reported_with_the_fix(bench):
    with blocked(STRANGER):
        box = bench.start_box(f'{BLE}adapter = "{address(STRANGER)}"\n[outputs.home]\nkind="bthome"\nadapter="hci9"')
        assert "rfkill unblock" in box.wait(kind="health", name="air", ok=False)[0]["problem"]
        assert "Choose from: hci0" in box.wait(kind="health", name="home", ok=False)[0]["problem"]
    box.wait(kind="health", name="air", ok=True)


@contextlib.contextmanager
def blocked(adapter):
    (switch,) = Path("/sys/class/bluetooth", adapter).glob("rfkill*/soft")
    switch.write_text("1")
    try:
        yield
    finally:
        switch.write_text("0")
