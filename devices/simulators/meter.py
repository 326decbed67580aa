"""Simulated current meters: one that answers Modbus RTU, and one that prints lines of numbers."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from pymodbus.client.mixin import ModbusClientMixin
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadHoldingRegistersResponse,
    ReadInputRegistersResponse,
)

from devices.modbus_meter import MeterChannel
from devices.simulators.clock import Clock
from devices.simulators.outlets import Listen
from devices.simulators.simulator import Simulator

MeterValues: TypeAlias = Callable[[], Sequence[float]]
"""Gives the number that the meter now shows for each ray."""

_MEAN_LINE_INTERVAL_S = 0.02


class SimulatedModbusMeter(Simulator):
    """Answers requests for the registers of `channels`, and ignores any other request.

    A number that is too large for its integer type is limited to the type's range.
    """

    def __init__(
        self,
        clock: Clock,
        channels: Sequence[MeterChannel],
        values: MeterValues,
        *,
        seed: int = 0,
        listen: Listen = 0,
    ) -> None:
        super().__init__(clock, seed, listen)
        self._channels, self._values = channels, values
        self._framer = FramerRTU(DecodePDU(is_server=True))

    def _advance(self) -> float:
        return math.inf

    def _receive(self, data: bytes) -> None:
        try:
            request = self._framer.handleFrame(data, 0, 0)[1]
        except ModbusException:
            return
        if request is not None and (reply := self._reply_to(request)):
            self._send(self._framer.buildFrame(reply))

    def _reply_to(self, request: ModbusPDU) -> ModbusPDU | None:
        registers: dict[tuple[int, bool, int], int] = {}
        for channel, value in zip(self._channels, self._values(), strict=True):
            registers.update(zip(channel.words, _registers_of(channel, value), strict=True))
        holding = type(request) is ReadHoldingRegistersRequest
        wanted = [(request.dev_id, holding, request.address + n) for n in range(request.count)]
        if not wanted or not registers.keys() >= set(wanted):
            return None
        kind = ReadHoldingRegistersResponse if holding else ReadInputRegistersResponse
        return kind(dev_id=request.dev_id, registers=[registers[word] for word in wanted])


class SimulatedTextMeter(Simulator):
    """Prints lines of `count` numbers, with the rays in `columns`, which count from 1.

    The interval between lines is random, so that they do not keep step with the pulses.
    """

    def __init__(
        self,
        clock: Clock,
        columns: Sequence[int],
        count: int,
        values: MeterValues,
        *,
        seed: int = 0,
        listen: Listen = 0,
    ) -> None:
        super().__init__(clock, seed, listen)
        self._columns, self._count, self._values = columns, count, values

    def _receive(self, data: bytes) -> None:
        """A text meter takes no commands."""

    def _advance(self) -> float:
        shown = dict(zip(self._columns, self._values(), strict=True))
        numbers = (f"{shown.get(column, 0):.6g}" for column in range(1, self._count + 1))
        self._send(f"{' '.join(numbers)}\r\n".encode())
        return self._random.uniform(0, 2 * _MEAN_LINE_INTERVAL_S)


def _registers_of(channel: MeterChannel, value: float) -> list[int]:
    if "int" in channel.number_type:
        limits = np.iinfo(channel.number_type)
        value = min(max(round(value), limits.min), limits.max)
    order = "little" if channel.low_word_first else "big"
    return ModbusClientMixin.convert_to_registers(value, channel.data_type, order)  # type: ignore[arg-type]
