"""The acquisition screens: receiver, transmitter, map and plan."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fieldkit.acquire.station import Station
    from fieldkit.demo.station import Demo

_MAX_STARTUP_S = 15.0


def run(station: "Station", demo: "Demo | None" = None) -> None:
    """Run the acquisition screens until the operator quits. The caller closes the station."""
    station.hold_models(_MAX_STARTUP_S)
    from fieldkit.ui import app
    from fieldkit.ui.acquire.demo import DemoWorkspace
    from fieldkit.ui.acquire.workspace import AcquisitionWorkspace

    app.run(DemoWorkspace(demo) if demo else AcquisitionWorkspace(station))
