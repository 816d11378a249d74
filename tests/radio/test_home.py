"""One adapter takes a Muse's stream, serves an appliance and sends BTHome, through thick and thin."""

import contextlib
import json
import signal

from neurelay_boards.virtual.muse import AthenaTwin
from neurelay_boards.virtual.peripheral import BleHeadset
from neurelay_edge.bluetooth import messages
from neurelay_edge.bluetooth.central import connect
from neurelay_edge.bluetooth.errors import LinkError
from neurelay_edge.bluetooth.scanning import listen
from tests.radio.actor import Actor
from tests.radio.bench import BLE, BOX, HEADSET, LAPTOP, NAME, STRANGER, address
from tests.radio.programs import until
from tests.radio.test_service import traffic
from tests.support.bthome import HomeAssistant

SETUP = f'[headset]\nkind = "muse"\naddress = "{address(HEADSET)}"\n{BLE}[outputs.home]\nkind = "bthome"\n'


def test_a_muse_an_appliance_and_bthome_share_one_adapter_and_recover(bench):
    wearer = Actor("muse")
    muse = bench.keep(BleHeadset(AthenaTwin(), wearer, adapter=HEADSET))
    box = bench.start_box(SETUP, "muse")
    box.wait(kind="headset", connected=True)
    appliance = bench.bond_appliance()
    shown = json.loads(bench.bonds("--bthome", "--json"))
    home = HomeAssistant(address(BOX), shown["key"])
    given = []

    def command(*names):
        with bench.during(listen(lambda device, heard: home.hear(device.address, heard.service_data), LAPTOP)):
            until(lambda: home.sensors.get("problem") is False)
            wearer.command(box, *names)
            given.extend(names)
            appliance.wait(len(given), kind="command")
            until(lambda: len(home.presses) >= len(given))
        assert box.names("command") == appliance.names("command") == given
        assert home.presses == [shown["buttons"][name] for name in given]

    with traffic(bench, STRANGER) as log, bench.during(unbonded_client()) as overheard:
        command("jaw", "blinks")
    assert not overheard
    assert "Insufficient" in log.read_text()
    assert "Handle Value Notification" not in log.read_text()

    with recovery(box, appliance):
        bench.run(muse.switch_off())
        appliance.until(lambda: not appliance.find(kind="state")[-1]["signal"])
        bench.run(muse.switch_on())
    command("jaw")

    for how in (signal.SIGTERM, signal.SIGKILL):
        with recovery(box, appliance):
            bench.restart_bluetoothd(how)
        command("jaw")


@contextlib.contextmanager
def recovery(box, appliance):
    """After the block, wait until the box has the headset again, and the appliance has heard so."""
    connections = len(box.find(kind="headset", connected=True))
    states = len(appliance.find(kind="state"))
    yield
    box.wait(connections + 1, kind="headset", connected=True)
    appliance.until(lambda: len(heard := appliance.find(kind="state")) > states and heard[-1]["signal"])


@contextlib.asynccontextmanager
async def unbonded_client():
    """It connects and asks to subscribe, as any app on a phone can. Whatever it is told goes in the list."""
    heard = []
    async with connect(NAME, STRANGER) as link:
        with contextlib.suppress(LinkError):
            await link.subscribe(messages.EVENTS, heard.append)
        with contextlib.suppress(LinkError):
            heard.append(await link.read(messages.EVENTS))
        yield heard
