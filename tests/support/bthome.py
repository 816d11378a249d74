"""Home Assistant's own BTHome parser, as a receiver."""

import time
from types import SimpleNamespace

from bthome_ble import BTHomeBluetoothDeviceData


class HomeAssistant:
    def __init__(self, address, key=None):
        self.address, self.presses, self.sensors = address, [], {}
        self.parser = BTHomeBluetoothDeviceData(key and bytes.fromhex(key))

    def hear(self, address, service_data, at=None):
        if address != self.address:
            return
        heard = SimpleNamespace(name="box", address=address, rssi=-50, service_data=dict(service_data))
        heard.time = time.monotonic() if at is None else at
        update = self.parser.update(heard)
        self.presses += [f"{key.key} {event.event_type}".replace("_", " ") for key, event in update.events.items()]
        for values in (update.entity_values, update.binary_entity_values):
            self.sensors |= {key.key: value.native_value for key, value in values.items()}
