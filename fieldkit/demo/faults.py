"""The faults that a user can cause in the simulators, to see how the program responds."""

from collections.abc import Callable
from dataclasses import dataclass

from devices.messages import Alarm
from devices.simulators.gps import ReplayedGps, SimulatedGps
from devices.simulators.receiver import SimulatedReceiver
from devices.simulators.transmitter import SimulatedTransmitter
from fieldkit.i18n import N_


@dataclass(frozen=True)
class Instruments:
    """The simulators. There is no transmitter when a sounding is replayed."""

    receiver: SimulatedReceiver
    gps: SimulatedGps | ReplayedGps
    transmitter: SimulatedTransmitter | None


@dataclass(frozen=True)
class Fault:
    """`switch` turns the fault on or off. A momentary fault has `lasts` false."""

    name: str
    label: str
    switch: Callable[[bool], object]
    lasts: bool = True


def faults_of(instruments: Instruments) -> tuple[Fault, ...]:
    receiver, gps, source = instruments.receiver, instruments.gps, instruments.transmitter
    faults = [
        Fault("lightning", N_("Lightning strikes"), lambda _on: receiver.strike(), lasts=False),
        Fault("cable", N_("The receiver's cable is pulled"), receiver.unplug),
        Fault("bluetooth", N_("The receiver's link falls silent"), receiver.silence),
        Fault("frames", N_("Frames are corrupted"), lambda on: receiver.garble(0.1 if on else 0)),
        Fault("sync", N_("The receiver loses GPS sync"), receiver.lose_sync),
        Fault("reboot", N_("The receiver restarts"), lambda _on: receiver.reboot(), lasts=False),
        Fault(
            "gps", N_("GPS is lost"), gps.lose_fix if isinstance(gps, SimulatedGps) else gps.silence
        ),
    ]
    if source is None:
        return tuple(faults)
    return (
        Fault(
            "ray",
            N_("Ray 3 loses stabilisation"),
            lambda on: source.lose_stabilisation(3) if on else source.mend(),
        ),
        Fault(
            "insulation",
            N_("A ray's insulation fails"),
            lambda on: source.raise_alarm(Alarm.INSULATION) if on else source.mend(),
        ),
        *faults,
        Fault("link", N_("The transmitter's cable is pulled"), source.unplug),
    )
