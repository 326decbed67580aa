"""The screens of a day in the field: receiver, transmitter, map and plan."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fieldkit.acquire.station import Station
    from fieldkit.demo.station import Demo

_LONGEST_OPENING_S = 15.0


def run(station: "Station", demo: "Demo | None" = None) -> None:
    """Until the operator quits. The caller closes the station."""
    station.hold_models(_LONGEST_OPENING_S)
    from fieldkit.ui import app
    from fieldkit.ui.acquire.demo import DemoWorkspace
    from fieldkit.ui.acquire.workspace import AcquisitionWorkspace

    app.run(DemoWorkspace(demo) if demo else AcquisitionWorkspace(station))
