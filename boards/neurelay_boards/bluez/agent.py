"""Pairing, for a device with no screen or keys. The names in capitals are BlueZ's, which calls them over D-Bus."""

from collections.abc import Callable

from dbus_fast import DBusError
from dbus_fast.annotations import DBusObjectPath, DBusStr, DBusUInt32
from dbus_fast.service import ServiceInterface, dbus_method

from neurelay_boards.bluez.adapter import DEVICE, Adapter

_MANAGER = "/org/bluez", "org.bluez.AgentManager1"


class _Agent(ServiceInterface):
    def __init__(self, allow: Callable[[str], bool], pin: str = "0000") -> None:
        super().__init__("org.bluez.Agent1")
        self._allow, self._pin = allow, pin

    def _check(self, device: str) -> None:
        if not self._allow(device):
            raise DBusError("org.bluez.Error.Rejected", "Not open for pairing")

    @dbus_method()
    def RequestAuthorization(self, device: DBusObjectPath) -> None:
        self._check(device)

    @dbus_method()
    def RequestConfirmation(self, device: DBusObjectPath, passkey: DBusUInt32) -> None:
        self._check(device)

    @dbus_method()
    def RequestPinCode(self, device: DBusObjectPath) -> DBusStr:
        self._check(device)
        return self._pin

    @dbus_method()
    def Cancel(self) -> None:
        """Every question is answered at once, so there is nothing to cancel."""

    @dbus_method()
    def Release(self) -> None:
        """An agent holds nothing."""


async def answer_pairing(adapter: Adapter, allow: Callable[[str], bool]) -> None:
    """Decide on each device that asks to pair, given its path, until the adapter is closed."""
    path = await _register(adapter, _Agent(lambda device: adapter.owns(device) and allow(device)))
    await adapter.call(*_MANAGER, "RequestDefaultAgent", "o", path)


async def pair(adapter: Adapter, device: str, pin: str = "0000") -> None:
    """Bond with the device at this path. `pin` is for old classic devices. Open an adapter just for this."""
    await _register(adapter, _Agent(lambda asking: asking == device, pin))
    await adapter.set("Pairable", True)  # Otherwise Linux pairs, but keeps no keys.
    await adapter.call(device, DEVICE, "Pair")


async def _register(adapter: Adapter, agent: _Agent) -> str:
    path = adapter.new_path("agent")
    adapter.bus.export(path, agent)
    await adapter.call(*_MANAGER, "RegisterAgent", "os", path, "NoInputNoOutput")
    return path
