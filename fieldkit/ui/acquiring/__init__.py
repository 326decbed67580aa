"""The screens of a day in the field: receiver, transmitter, map and plan."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fieldkit.acquire.station import Station
    from fieldkit.demo.field import Demo

_LONGEST_OPENING_S = 15.0


def run(station: "Station", demo: "Demo | None" = None) -> None:
    """Until the operator quits. The caller closes the station."""
    station.hold_models(_LONGEST_OPENING_S)
    from fieldkit.ui import shell
    from fieldkit.ui.acquiring.demo import DemoShift
    from fieldkit.ui.acquiring.shift import Shift

    shell.run(DemoShift(demo) if demo else Shift(station))
