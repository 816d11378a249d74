"""BlueZ over D-Bus, for what bleak does not do: adapters, GATT services, advertising and pairing. Linux only."""
