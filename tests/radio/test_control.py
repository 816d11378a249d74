"""The control protocol over Bluetooth, from a laptop's commands."""

import hashlib
import json

import pytest

from neurelay_boards.bluez.adapter import open_adapter
from neurelay_edge.control import connect
from neurelay_edge.errors import NeurelayError
from neurelay_export.flash import flash
from tests.radio.bench import BLE, BOX, LAPTOP, NAME, model
from tests.support import refusal, succeeded

OVER_THE_AIR = f"ble://{NAME}?adapter={LAPTOP}"


def sha256(name):
    return hashlib.sha256(model(name).read_bytes()).hexdigest()


def test_a_laptop_pairs_flashes_is_refused_and_rolls_back(bench):
    def neurelay(*words):
        return bench.start("neurelay", *words, "--box", OVER_THE_AIR).finish()

    wearer, cyton = bench.plug_in_cyton()
    box = bench.start_box(cyton + BLE, "cyton")
    assert "pairing window" in refusal(neurelay("pair"))
    bench.bonds("--open", 600)
    with connect(OVER_THE_AIR) as bonded_only, pytest.raises(NeurelayError, match="only a paired laptop"):
        bonded_only.call("arm", on=False)
    assert f"Paired with {NAME}" in succeeded(neurelay("pair"))
    bench.bonds("--open", 0)

    succeeded(neurelay("flash", model("other")))
    assert json.loads(succeeded(neurelay("status", "--json")))["model"] == sha256("other")
    (cut := bench.folder / "cut.nrl").write_bytes(model("other").read_bytes()[:3000])
    assert "cut short" in refusal(neurelay("flash", cut))
    assert bench.call("status")["model"] == sha256("other")
    succeeded(neurelay("rollback"))
    assert bench.call("status")["model"] == sha256("cyton")
    wearer.command(box, "jaw")


def test_a_flash_resumes_after_a_drop_while_the_box_decides(bench):
    wearer, cyton = bench.plug_in_cyton()
    box = bench.start_box(cyton + BLE, "cyton")
    succeeded(bench.start("neurelay", "pair", "--box", bench.socket).finish())
    bench.bonds("--open", 600)
    reached = []

    def progress(sent, total):
        reached.append(sent)
        if len(reached) == 3:
            wearer.command(box, "jaw")
            bench.run(drop_links())

    with connect(OVER_THE_AIR) as laptop:
        assert flash(laptop, model("large").read_bytes(), progress)["model"] == sha256("large")
        assert 0 < reached[2] == reached[3] < reached[-1] == model("large").stat().st_size
        signal = laptop.watch({"kind": "signal"})
        first, second = next(signal), next(signal)
        assert second["first"] == first["first"] + len(first["counts"])
        box.stop()
        with pytest.raises(NeurelayError, match="was lost"):
            list(signal)


async def drop_links():
    async with open_adapter(BOX) as adapter:
        for device in await adapter.devices():
            await adapter.disconnect(device.path)
