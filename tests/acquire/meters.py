"""Stand-ins for current meters on loopback: pymodbus's own RTU server, and a printer of lines."""

import asyncio
import socket
import struct
import threading

from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

REGISTERS = 64


def words(values, code="f", low_word_first=False):
    """The registers that hold these numbers, packed without pymodbus."""
    registers = []
    for value in values:
        packed = struct.pack(f">{code}", value)
        number = struct.unpack(f">{len(packed) // 2}H", packed)
        registers += reversed(number) if low_word_first else number
    return registers


class ModbusServer:
    """`read(address, function)` gives the registers from 0 on. `alter` may change each reply."""

    def __init__(self, read, addresses=(1,)):
        self.read, self.alter = read, lambda reply: reply
        self.delay_s = 0.0
        self.functions = set()
        self._addresses, self._number, self._server = addresses, 0, None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self.plug_in()
        return self

    def __exit__(self, *_exception):
        self.unplug()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    @property
    def port(self):
        return f"socket://127.0.0.1:{self._number}"

    def plug_in(self):
        asyncio.run_coroutine_threadsafe(self._serve(), self._loop).result()

    def unplug(self):
        if self._server:
            asyncio.run_coroutine_threadsafe(self._server.shutdown(), self._loop).result()
            self._server = None

    async def _serve(self):
        self._server = ModbusTcpServer(
            [self._device(address) for address in self._addresses],
            framer=FramerType.RTU,
            address=("127.0.0.1", self._number),
            ignore_missing_devices=True,
            trace_packet=lambda sending, data: self.alter(data) if sending else data,
            trace_pdu=self._note_function,
        )
        await self._server.serve_forever(background=True)
        self._number = self._server.transport.sockets[0].getsockname()[1]

    def _note_function(self, sending, pdu):
        if not sending:
            self.functions.add(pdu.function_code)
        return pdu

    def _device(self, address):
        async def refresh(function, _start, _first, _count, registers, _written):
            delay_s, self.delay_s = self.delay_s, 0.0
            await asyncio.sleep(delay_s)
            values = self.read(address, function)
            registers[: len(values)] = values

        block = SimData(0, count=REGISTERS, values=0, datatype=DataType.REGISTERS)
        return SimDevice(address, [block], action=refresh)


class Printer:
    """Sends whatever it is given to the one program that connects."""

    def __enter__(self):
        self._listener, self._peer = socket.create_server(("127.0.0.1", 0)), None
        self._listener.settimeout(60)
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        return self

    def __exit__(self, *_exception):
        self.hang_up()
        self._listener.close()

    def send(self, data):
        self._peer = self._peer or self._listener.accept()[0]
        self._peer.sendall(data)

    def heard(self):
        self._peer.setblocking(False)
        try:
            return self._peer.recv(100)
        except BlockingIOError:
            return b""

    def hang_up(self):
        if self._peer:
            self._peer.close()
            self._peer = None
