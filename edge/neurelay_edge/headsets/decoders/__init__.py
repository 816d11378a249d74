"""Pure protocol decoders: bytes in, events out. They know no transport and read no clock."""
