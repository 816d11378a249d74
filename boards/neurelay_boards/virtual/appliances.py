"""Virtual appliances, which take the real ones' bytes over a real BlueZ link."""

import contextlib
import zlib
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neurelay_boards.bluez.gatt import Characteristic

_SWITCHBOT = "cba2{}-224d-11e6-9fb8-0002a5d5c51b"
_DONE, _UNSUPPORTED, _PASSWORD_NEEDED, _WRONG_PASSWORD = b"\x01", b"\x05", b"\x07", b"\x09"


class VirtualAppliance(ABC):
    name: str
    service: str
    characteristic: str
    flags: tuple[str, ...] = ("write", "write-without-response")
    replies: str | None = None

    def __init__(self) -> None:
        self.on = False
        self.writes: list[bytes] = []

    def receive(self, data: bytes) -> bytes | None:
        """Obey a write, and return the reply if there is one."""
        self.writes.append(data)
        return self._obey(data)

    @abstractmethod
    def _obey(self, data: bytes) -> bytes | None: ...


class LedStrip(VirtualAppliance):
    name = "ELK-BLEDOM"
    service, characteristic = (f"0000fff{n}-0000-1000-8000-00805f9b34fb" for n in (0, 3))
    flags = ("write-without-response",)

    def _obey(self, data: bytes) -> None:
        if len(data) == 9 and (data[0], data[2], data[8]) == (0x7E, 0x04, 0xEF):
            self.on = data[3] != 0


class HueLamp(VirtualAppliance):
    name = "Hue white lamp"
    service, characteristic = (f"932c32bd-000{n}-47a2-835a-a8d455b859dd" for n in (0, 2))
    flags = ("encrypt-write",)

    def _obey(self, data: bytes) -> None:
        self.on = data == b"\x01"


class _SwitchBot(VirtualAppliance):
    service, characteristic, replies = (_SWITCHBOT.format(part) for part in ("0d00", "0002", "0003"))


class PlugMini(_SwitchBot):
    name = "WoPlug"

    def _obey(self, data: bytes) -> bytes:
        if data[:-1] != b"\x57\x0f\x50\x01\x01":
            return _UNSUPPORTED
        self.on = data[-1] == 0x80
        return _DONE + data[-1:]


class Bot(_SwitchBot):
    name = "WoHand"

    def __init__(self, password: str | None = None) -> None:
        super().__init__()
        self.presses = 0
        self._head = b"\x57\x11" + zlib.crc32(password.encode()).to_bytes(4, "big") if password else b"\x57\x01"

    def _obey(self, data: bytes) -> bytes:
        if data[:-1] != self._head:
            return _PASSWORD_NEEDED if data[:2] == b"\x57\x01" else _WRONG_PASSWORD
        if data[-1] == 0:
            self.presses += 1
        else:
            self.on = data[-1] == 1
        return _DONE


@contextlib.asynccontextmanager
async def plugged_in(appliance: VirtualAppliance, adapter_name: str) -> AsyncIterator[None]:
    """Put the appliance on the air, at the adapter's address, while the block runs."""
    from neurelay_boards.bluez import gatt
    from neurelay_boards.bluez.adapter import open_adapter
    from neurelay_boards.bluez.advertising import Advertisement
    from neurelay_boards.bluez.agent import answer_pairing

    async with open_adapter(adapter_name) as adapter:
        if "encrypt-write" in appliance.flags:
            await answer_pairing(adapter, lambda _: True)
        await gatt.serve(adapter, {appliance.service: _characteristics(appliance)})
        advertisement = Advertisement(adapter, appliance.name)
        await advertisement.start()
        try:
            yield
        finally:
            await advertisement.stop()
            await adapter.set("Powered", False)  # As when its plug is pulled, every link drops at once.


def _characteristics(appliance: VirtualAppliance) -> list["Characteristic"]:
    from neurelay_boards.bluez.gatt import Characteristic

    replies = [Characteristic(appliance.replies, ["notify"])] if appliance.replies else []

    def written(data: bytes, _: object) -> None:
        if reply := appliance.receive(data):
            replies[0].notify(reply)

    return [Characteristic(appliance.characteristic, appliance.flags, on_write=written), *replies]
