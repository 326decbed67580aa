"""The codec of an imagined vendor, as another package would ship it.

Its receiver speaks lines of text and has no checksums, request numbers, acknowledgements or status
messages, so the codec makes up for them. It uses only the public modules of `devices`.
"""

import numpy as np

from devices import messages as m
from devices.codec import Packet


class PlainTextCodec:
    def __init__(self, kind):
        self.baud = 19_200
        self.damaged = 0
        self._unfinished = b""
        self._asked = 0
        self._own = []
        self._run = None
        self._running = False
        self._unstored = set()

    def encode(self, packet):
        message = packet.message
        if isinstance(message, m.Acknowledge):
            self._unstored.discard(message.sequence)
            return b""
        if packet.number == self._asked:
            return b""  # This instrument would obey a repeat twice.
        self._asked = packet.number
        match message:
            case m.Hello():
                return b"*IDN?\n"
            case m.StartRun(_, blocks, settings):
                self._run = message
                return f"GO {len(settings.opens_s)} {blocks}\n".encode()
            case m.Stop():
                return b"HALT\n"
        self._own.append(Packet(m.Refused(m.Reason.UNSUPPORTED), packet.number))
        return b""

    def decode(self, data):
        *lines, self._unfinished = (self._unfinished + data).split(b"\n")
        packets, self._own = self._own, []
        for line in lines:
            packets += self._read(*line.decode().split())
        if lines:
            run_id = self._run.run_id if self._run else 0
            waiting = len(self._unstored)
            status = m.ReceiverStatus(1, 0.0, True, self._running, run_id, 0, waiting, 12.0)
            packets.append(Packet(status))
        return packets

    def _read(self, word, *values):
        if word == "ID":
            return [Packet(m.Identity(m.Kind.RECEIVER, values[0], values[1], 1, True), self._asked)]
        if word == "OK":
            self._running = values[0] == "GO"
            return [Packet(m.Done(), self._asked)]
        if word == "IDLE":
            self._running = False
        if word == "MV":
            return [Packet(self._block(int(values[0]), np.array(values[1:], np.float32) / 1000))]
        return []

    def _block(self, sequence, volts):
        settings = self._run.settings
        self._unstored.add(sequence)
        return m.Block(
            run_id=self._run.run_id,
            sequence=sequence,
            start_s=sequence * settings.block_s,
            duration_s=settings.block_s,
            pulses=settings.pulses_per_block,
            synced=False,
            saturated=np.zeros(len(volts), bool),
            volts=np.array([volts, -volts, volts, -volts]),
        )
