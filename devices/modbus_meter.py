"""Driver of a current meter that answers Modbus RTU.

pymodbus builds and decodes the frames. The port stays with `Link`, so that a meter reconnects and
reports like any other instrument. Only functions 3 and 4, which read registers, are ever sent.
"""

import random
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pymodbus.client.mixin import ModbusClientMixin
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from devices.errors import Notice
from devices.meter import Meter, MeterSettings, Sample

_MEAN_PAUSE_S = 0.02
_MAX_REGISTERS = 125


@dataclass(frozen=True)
class MeterChannel:
    """Where one current is found. `register` counts from 0, as in the request."""

    address: int
    holding: bool
    register: int
    number_type: str
    low_word_first: bool

    @property
    def data_type(self) -> ModbusClientMixin.DATATYPE:
        return ModbusClientMixin.DATATYPE[self.number_type.upper()]

    @property
    def words(self) -> list[tuple[int, bool, int]]:
        """The address, register type and number of each of its registers."""
        count = self.data_type.value[1]
        return [(self.address, self.holding, self.register + step) for step in range(count)]

    def value(self, registers: dict[tuple[int, bool, int], int]) -> float:
        words = [registers[word] for word in self.words]
        number = ModbusClientMixin.convert_from_registers(
            words, self.data_type, "little" if self.low_word_first else "big"
        )
        assert isinstance(number, int | float)
        return float(number)


def read_requests(channels: Sequence[MeterChannel]) -> list[ModbusPDU]:
    """One request per run of adjacent registers, since a meter may refuse those in a gap."""
    requests: list[ModbusPDU] = []
    for channel in sorted(channels, key=lambda channel: channel.words):
        kind = ReadHoldingRegistersRequest if channel.holding else ReadInputRegistersRequest
        count, last = len(channel.words), requests[-1] if requests else None
        if (
            last is not None
            and (type(last), last.dev_id) == (kind, channel.address)
            and last.address + last.count == channel.register
            and last.count + count <= _MAX_REGISTERS
        ):
            last.count += count
        else:
            requests.append(kind(dev_id=channel.address, address=channel.register, count=count))
    return requests


class ModbusMeter(Meter):
    """Polls all channels in turn. A failed request discards the whole sample."""

    def __init__(
        self,
        port: str,
        settings: MeterSettings,
        channels: Sequence[MeterChannel],
        timeout_s: float,
        clock: Callable[[], tuple[float, bool]],
        on_sample: Callable[[Sample], None],
        on_notice: Callable[[Notice], None] | None = None,
    ) -> None:
        super().__init__(port, settings, clock, on_sample, on_notice)
        self._channels, self._timeout_s = channels, timeout_s
        self._requests = read_requests(channels)
        self.silence_s = max(self.silence_s, (2 + len(self._requests)) * timeout_s)
        self._framer = FramerRTU(DecodePDU(is_server=False))
        # Frames are separated by 3.5 characters of 11 bits, and by at least 1.75 ms.
        self._frame_gap_s = max(38.5 / (self._address.baud or settings.baud), 0.00175)
        self._registers: dict[tuple[int, bool, int], int] = {}
        self._index = 0
        self._sent = self._received = b""
        self._deadline = self._resume_at = 0.0

    def _prepare_connection(self) -> int:
        self._index, self._sent, self._failure = 0, b"", None
        return self._settings.baud

    def _receive(self, data: bytes) -> bool:
        delivered = False
        if self._sent:
            self._received += data
            delivered = self._take_reply()
        if not self._sent and time.monotonic() >= self._resume_at:
            self._send()
        return delivered

    def _send(self) -> None:
        # Polls at a fixed rate could fall on the same phase of every pulse, so the pause is random.
        pause_s = random.uniform(0, 2 * max(_MEAN_PAUSE_S, self._settings.update_s))
        self._closing.wait(self._frame_gap_s + (0.0 if self._index else pause_s))
        assert self._connection is not None
        self._sent, self._received = self._framer.buildFrame(self._requests[self._index]), b""
        self._connection.write(self._sent)
        self._deadline = time.monotonic() + self._timeout_s

    def _take_reply(self) -> bool:
        """True when the reply completes a sample."""
        request = self._requests[self._index]
        reply = self._reply()
        if reply is None and time.monotonic() < self._deadline:
            return False
        if failure := self._problem_with(request, reply):
            # A reply does not name its registers. One that comes late must not be taken for the
            # answer to the next request, so whatever arrives for a while is discarded.
            self._resume_at = time.monotonic() + self._timeout_s
            self._index, self._sent, self._failure = 0, b"", failure
            return False
        assert reply is not None
        holding = type(request) is ReadHoldingRegistersRequest
        for register, word in enumerate(reply.registers, request.address):
            self._registers[request.dev_id, holding, register] = word
        self._index, self._sent = (self._index + 1) % len(self._requests), b""
        if self._index:
            return False
        return self._deliver([channel.value(self._registers) for channel in self._channels])

    def _reply(self) -> ModbusPDU | None:
        # Some RS-485 adapters return the request before the reply.
        frame = self._received.removeprefix(self._sent)
        try:
            return self._framer.handleFrame(frame, 0, 0)[1]
        except ModbusException:
            return None

    def _problem_with(self, request: ModbusPDU, reply: ModbusPDU | None) -> Notice | None:
        """What is wrong with the reply, or with its absence."""
        values = {"port": self._device, "address": request.dev_id}
        if reply is None and not self._received.removeprefix(self._sent):
            return Notice(
                "The meter at address {address} on {port} does not answer. Check its power and "
                "cable, and address, baud and parity in [meter].",
                **values,
            )
        if reply is None:
            return Notice(
                "The reply of the meter at address {address} on {port} is incomplete or fails its "
                "CRC. Check the cable, and baud and parity in [meter].",
                **values,
            )
        if reply.isError():
            return Notice(
                "The meter at address {address} on {port} refuses to read registers {first} to "
                "{last} (Modbus exception {code}). Check registers and register_type in [meter].",
                first=request.address,
                last=request.address + request.count - 1,
                code=reply.exception_code,
                **values,
            )
        expected = request.dev_id, request.function_code, request.count
        if (reply.dev_id, reply.function_code, len(reply.registers)) != expected:
            return Notice(
                "The reply on {port} does not match the request to address {address}. Check that "
                "no other device polls the meter.",
                **values,
            )
        return None
