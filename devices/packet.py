"""What a codec encodes and decodes. Codecs of other packages import it from `devices.codec`."""

from dataclasses import dataclass

from devices.messages import Message


@dataclass(frozen=True)
class Packet:
    """A command, its repeats and its answer share one `number`; every other message has 0."""

    message: Message
    number: int = 0
