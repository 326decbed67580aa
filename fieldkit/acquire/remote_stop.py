"""Stopping a transmitter while no session is open."""

from devices.errors import DeviceError
from devices.messages import TransmitterRecord
from devices.transmitter import Transmitter

_CONNECT_S = 2.0


def connect_and_stop(port: str) -> None:
    """Raises `DeviceError` unless the transmitter confirms the stop."""
    with Transmitter(port, _refuse_record) as link:
        link.wait_connected(_CONNECT_S)
        link.stop()


def _refuse_record(_record: TransmitterRecord) -> None:
    """A record that is not acknowledged stays in the transmitter for the next session."""
    raise DeviceError("No session file is open.")
