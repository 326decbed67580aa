import shutil
from pathlib import Path

import pytest

from devices.errors import DeviceError
from devices.receiver import Receiver
from devices.simulators.clock import Clock
from devices.simulators.simulator import Simulator
from tests.devices.bench import PATIENCE_S, gated


class PlainTextReceiver(Simulator):
    """The imagined vendor's instrument. It shares no code with the codec or our own protocol."""

    unfinished = b""

    def _receive(self, data):
        *lines, self.unfinished = (self.unfinished + data).split(b"\n")
        for word, *values in map(bytes.split, lines):
            if word == b"*IDN?":
                self._send(b"ID Imagined-9 0042\n")
                continue
            self._send(b"OK %s\n" % word)
            if word == b"GO":
                gates, blocks = map(int, values)
                millivolts = b" ".join(b"%d" % (800 >> gate) for gate in range(gates))
                for number in range(blocks):
                    self._send(b"MV %d %s\n" % (number, millivolts))

    def _advance(self):
        self._send(b"IDLE\n")
        return 0.1


@pytest.fixture
def vendors_package(tmp_path, monkeypatch):
    """A distribution laid out as pip leaves it."""
    shutil.copy(Path(__file__).with_name("plain_text_codec.py"), tmp_path / "imagined_vendor.py")
    info = tmp_path / "imagined_vendor-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: imagined-vendor\nVersion: 1.0\n", encoding="utf-8")
    (info / "entry_points.txt").write_text(
        "[fieldkit.codecs]\nimagined = imagined_vendor:PlainTextCodec\nbroken = not_there:Codec\n",
        encoding="utf-8",
    )
    monkeypatch.syspath_prepend(tmp_path)


def test_another_packages_codec_drives_another_protocol(vendors_package):
    blocks = []
    with (
        PlainTextReceiver(Clock(), 0, 0) as instrument,
        Receiver(instrument.port + ",codec=imagined", blocks.append) as driver,
    ):
        assert driver.wait_connected(PATIENCE_S)
        assert (driver.identity.model, driver.identity.serial) == ("Imagined-9", "0042")
        with pytest.raises(DeviceError, match="does not know this command"):
            driver.self_test()
        driver.start(77, gated(3), max_blocks=4)
        assert driver.drain(PATIENCE_S)
        driver.stop()
    assert [(block.run_id, block.sequence) for block in blocks] == [(77, n) for n in range(4)]
    assert blocks[3].volts[1] == pytest.approx([-0.8, -0.4, -0.2])


@pytest.mark.parametrize(
    ("name", "words"), [("acme", "fieldkit, broken, imagined"), ("broken", "not_there")]
)
def test_a_missing_or_broken_codec_is_named(vendors_package, name, words):
    with pytest.raises(DeviceError, match=words):
        Receiver(f"COM3,codec={name}", print)
