"""Faults that strike in mid-stack. Each checks what the operator is told, and that work goes on."""

import shutil
import time
from unittest.mock import patch

import numpy as np
import pytest

from devices.link import LinkState
from devices.nmea import DAY_S
from devices.simulators.clock import Clock
from fieldkit.acquire.ports import Ports
from fieldkit.acquire.snapshots import Level, Phase
from fieldkit.acquire.station import Station
from fieldkit.errors import InputError
from fieldkit.session.salvage import salvage
from tests.devices.bench import decay, until
from tests.faults.field import Field


class Shift(Field):
    """A station that is stacking its first picket."""

    def __init__(self, folder):
        self.midnight_s = time.time() // DAY_S * DAY_S
        super().__init__(folder, Clock(8, self.midnight_s - 120), limit_s=3600)
        self.laptop_ahead_s = 0.0

    def begin(self):
        self.station = self.enter_context(
            Station(
                self.survey,
                self.path,
                self.ports,
                laptop_time=lambda: self.clock.now() + self.laptop_ahead_s,
                planning=False,
            )
        )
        (self.post,) = self.station.receivers
        links = (self.post.link, self.station.transmitter.link)
        until(lambda: all(link.state is LinkState.UP for link in links))
        until(lambda: self.station.view().gps.at)
        self.post.start()
        self.stacks_on()

    @property
    def seen(self):
        return self.station.view().receivers[0]

    @property
    def blocks(self):
        return reading.blocks if (reading := self.seen.reading) else 0

    def stacks_on(self, more=4):
        enough = self.blocks + more
        until(lambda: self.blocks >= enough and self.seen.phase is Phase.STACKING)

    def is_told(self, words, level=None):
        until(
            lambda: any(
                words in message.text and level in (None, message.level)
                for message in self.station.view().messages
            )
        )

    def accept(self):
        """The one reading must be whole, in order and right."""
        self.stacks_on()
        self.post.accept()
        reading = until(lambda: self.seen.previous)
        blocks = self.station.session.blocks(reading.setup)
        assert list(blocks.sequence) == list(range(reading.blocks))
        assert (np.diff(blocks.start_s) >= 0).all()
        truth = decay(reading.setup.gates)
        assert np.median(np.abs(reading.voltage_v - truth) / reading.error_v) < 2
        assert not any("internal error" in each.text for each in self.station.view().messages)


def cable_pulled(shift):
    """Cables pulled, receiver's and transmitter's"""
    for instrument in (shift.receiver, shift.transmitter):
        instrument.unplug()
        shift.is_told(f"{instrument.port} is lost. Check the cable", Level.ALARM)
    until(lambda: "blocks will follow" in shift.seen.status)
    assert "hardware stop" in shift.station.view().transmitter.status
    for instrument in (shift.receiver, shift.transmitter):
        instrument.unplug(False)
        shift.is_told(f"{instrument.port} works again")


def bluetooth_silent(shift):
    """Bluetooth gone silent"""
    shift.receiver.silence()
    shift.is_told("with Bluetooth, move closer", Level.ALARM)
    shift.receiver.silence(False)
    shift.is_told("works again")


def frames_damaged(shift):
    """A fifth of the frames corrupted, cut or repeated"""
    for simulator in (shift.receiver, shift.transmitter, shift.gps):
        simulator.garble(0.2)
    shift.is_told("arrive damaged")
    shift.stacks_on()
    for simulator in (shift.receiver, shift.transmitter, shift.gps):
        simulator.garble(0)


def receiver_reboots(shift):
    """Receiver restarts"""
    shift.receiver.reboot()
    shift.is_told("Check its battery", Level.ALARM)


def gps_lost(shift):
    """GPS position and the receiver's sync lost"""
    shift.gps.lose_fix()
    shift.is_told("clear view of the sky")
    shift.stacks_on()
    shift.receiver.lose_sync()
    shift.is_told("lost GPS sync", Level.ALARM)
    until(lambda: shift.seen.phase is Phase.PAUSED)
    shift.gps.lose_fix(False)
    shift.receiver.lose_sync(False)
    shift.is_told("good again")


def leap_second(shift):
    """Midnight with a leap second"""
    midnight = shift.clock.leap_at_s = shift.midnight_s
    shift.clock.speed = 100
    until(lambda: shift.clock.now() > midnight - 30)
    shift.clock.speed = 8
    until(lambda: shift.seen.reading and shift.receiver.vouched[-1].start_s > midnight + 3)
    until(lambda: (shift.station.gps.link.fix.time_s or 0) > midnight)
    assert shift.seen.reading.setup.time_s < midnight
    starts = [record.start_s for record in shift.station.session.transmitter_records()]
    assert starts == sorted(starts)


def laptop_clock_jumps(shift):
    """Laptop's clock jumps a day on and a year back"""
    true_time = time.time
    for jump_s in (DAY_S, -365 * DAY_S):
        with patch("time.time", lambda jump_s=jump_s: true_time() + jump_s):
            shift.laptop_ahead_s = jump_s
            until(lambda: abs(shift.station.gps.link.clock_error_s - shift.laptop_ahead_s) < 600)
            shift.is_told("laptop's clock differs")
            shift.post.note(str(jump_s))
            shift.stacks_on()
    notes = until(lambda: len(found := shift.station.session.notes()) == 2 and found)
    assert all(abs(note.time_s - shift.clock.now()) < 3600 for note in notes)


def disk_full(shift):
    """Disk full"""
    session = shift.station.session
    # SQLite then fails as it does when the disk has no room for another page.
    session._all("PRAGMA max_page_count = 1")
    shift.is_told("disk is full", Level.ALARM)
    until(lambda: shift.post.link.status.waiting > 8 and "waits in" in shift.seen.link.problem)
    assert shift.blocks <= sum(session.block_counts().values())
    session._all("PRAGMA max_page_count = 1000000")
    shift.is_told(f"{shift.receiver.port} is being saved again")


def second_copy(shift):
    """Second copy of the program on the file, then on the port"""
    with pytest.raises(InputError, match="another fieldkit is writing"):
        Station(shift.survey, shift.path, shift.ports, planning=False)
    ports = Ports(receivers=(shift.receiver.port,))
    with Station(shift.survey, shift.path.with_name("other.fks"), ports, planning=False) as other:
        until(lambda: "second copy" in other.view().receivers[0].link.problem)
        assert not other.session.block_counts()


def file_copied(shift):
    """Session file copied while recording"""
    for number, copy_file in enumerate([shutil.copyfile] * 5 + [_copy_slowly] * 2):
        vouched, copy = shift.vouched(), shift.path.with_name(f"copy {number}.fks")
        copy_file(shift.path, copy)
        # A copy that a commit ran through may be torn. It must then say so, and be salvageable.
        try:
            audit = shift.audit(copy, vouched)
        except InputError as error:
            assert "fieldkit salvage" in str(error)
            salvage(copy, mended := copy.with_suffix(".mended"))
            audit = shift.audit(mended, vouched)
        assert audit.lost == 0
        shift.stacks_on(1)


def _copy_slowly(path, copy):
    """As onto a slow stick."""
    with path.open("rb", buffering=0) as source, copy.open("wb") as target:
        while piece := source.read(8192):
            target.write(piece)
            time.sleep(0.03)


MISHAPS = (
    cable_pulled,
    bluetooth_silent,
    frames_damaged,
    receiver_reboots,
    gps_lost,
    leap_second,
    laptop_clock_jumps,
    disk_full,
    second_copy,
    file_copied,
)


def endure(mishap, folder):
    with Shift(folder) as shift:
        shift.begin()
        mishap(shift)
        shift.accept()
    return shift.audit()
