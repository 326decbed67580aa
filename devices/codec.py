"""The interface between the drivers and a wire protocol.

Another package supplies a protocol by naming a `CodecFactory` in the entry point group
`fieldkit.codecs`. The operator chooses it with the port: `COM3,codec=NAME`.
"""

from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Protocol, TypeAlias

from devices.errors import DeviceError
from devices.messages import Kind
from devices.packet import Packet
from devices.wire import WireCodec

__all__ = ["Codec", "CodecFactory", "Packet"]

ENTRY_POINT_GROUP = "fieldkit.codecs"
OWN_CODEC = "fieldkit"


class Codec(Protocol):
    """Converts between packets and bytes for one connection.

    It never accesses a port, and is called by one thread at a time.
    """

    baud: int
    """The line's speed, unless the operator gives another."""

    damaged: int
    """How many frames `decode` has discarded."""

    def encode(self, packet: Packet) -> bytes:
        """The bytes to send; none if the instrument has no such message."""

    def decode(self, data: bytes) -> list[Packet]:
        """The packets that `data` completes. Also called with no bytes while the line is quiet."""


CodecFactory: TypeAlias = Callable[[Kind], Codec]


def find_codec(name: str) -> CodecFactory:
    """Load the codec with this name, or raise a `DeviceError`."""
    if name == OWN_CODEC:
        return lambda kind: WireCodec()
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        raise DeviceError(
            "No codec named {name} is installed. Installed codecs: {names}.",
            name=name,
            names=", ".join([OWN_CODEC, *sorted(installed.names)]),
        )
    try:
        return installed[name].load()
    except Exception as error:
        raise DeviceError(
            "The codec {name} cannot be loaded: {cause}", name=name, cause=str(error)
        ) from error
