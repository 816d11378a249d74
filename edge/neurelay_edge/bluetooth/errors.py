"""One error for the many ways in which the Bluetooth libraries fail."""

from neurelay_edge.errors import NeurelayError


class LinkError(NeurelayError):
    """A device or the adapter is absent, silent or unwilling. Trying again later may work."""
