"""A connectable advertisement. The names in capitals are BlueZ's, which reads them over D-Bus."""

import contextlib
from collections.abc import Callable, Mapping, Sequence

from dbus_fast import PropertyAccess, Variant
from dbus_fast.annotations import DBusBool, DBusDict, DBusStr, DBusUInt32
from dbus_fast.service import ServiceInterface, dbus_method, dbus_property

from neurelay_boards.bluez.adapter import Adapter, BluezError
from neurelay_boards.bluez.gatt import DBusStrings

_MANAGER = "org.bluez.LEAdvertisingManager1"
_INTERVAL_MILLISECONDS = 100


class Advertisement(ServiceInterface):
    """Always connectable: Linux sends any other kind from a random address, and without the flags field."""

    def __init__(
        self,
        adapter: Adapter,
        name: str,
        service_uuids: Sequence[str] = (),
        service_data: Mapping[str, bytes] | None = None,
        on_release: Callable[[], None] | None = None,
    ) -> None:
        super().__init__("org.bluez.LEAdvertisement1")
        self._adapter, self._path = adapter, adapter.new_path("advertisement")
        self._name, self._uuids, self._data = name, list(service_uuids), service_data or {}
        self._on_release = on_release
        adapter.bus.export(self._path, self)

    async def start(self) -> None:
        """Go on the air afresh, until `stop` or until the adapter is closed."""
        await self.stop()
        await self._adapter.call(self._adapter.path, _MANAGER, "RegisterAdvertisement", "oa{sv}", self._path, {})

    async def stop(self) -> None:
        with contextlib.suppress(BluezError):  # It was not on the air.
            await self._adapter.call(self._adapter.path, _MANAGER, "UnregisterAdvertisement", "o", self._path)

    def update(self, service_data: Mapping[str, bytes]) -> None:
        self._data = service_data
        self.emit_properties_changed({"ServiceData": self.ServiceData})

    @dbus_property(PropertyAccess.READ)
    def Type(self) -> DBusStr:
        return "peripheral"

    @dbus_property(PropertyAccess.READ)
    def Discoverable(self) -> DBusBool:
        """With this, BlueZ also flags the device as LE only, so that a laptop does not try classic Bluetooth."""
        return True

    @dbus_property(PropertyAccess.READ)
    def LocalName(self) -> DBusStr:
        return self._name

    @dbus_property(PropertyAccess.READ)
    def ServiceUUIDs(self) -> DBusStrings:
        return self._uuids

    @dbus_property(PropertyAccess.READ)
    def ServiceData(self) -> DBusDict:
        return {uuid: Variant("ay", data) for uuid, data in self._data.items()}

    @dbus_property(PropertyAccess.READ)
    def MinInterval(self) -> DBusUInt32:
        return _INTERVAL_MILLISECONDS

    @dbus_property(PropertyAccess.READ)
    def MaxInterval(self) -> DBusUInt32:
        return _INTERVAL_MILLISECONDS

    @dbus_method()
    def Release(self) -> None:
        if self._on_release:
            self._on_release()
