"""State shared by one laptop's instrument controllers."""

import time
from dataclasses import dataclass, field

from devices.link import LinkState
from devices.messages import TransmitterStatus
from fieldkit.acquire.block_store import BlockStore
from fieldkit.acquire.controllers.gps import GpsController
from fieldkit.acquire.controllers.transmitter import TransmitterController
from fieldkit.acquire.currents.ray_currents import RayCurrents
from fieldkit.acquire.currents.watched_logs import WatchedLogs
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.route import Route
from fieldkit.session.reading import Position
from fieldkit.survey.schema import Survey

OPENING_S = 1.5


@dataclass
class StationContext:
    survey: Survey
    survey_digest: str
    journal: Journal
    route: Route
    block_store: BlockStore
    currents: RayCurrents
    logs: WatchedLogs
    gps: GpsController | None = None
    transmitter: TransmitterController | None = None
    opening_until: float = field(default_factory=lambda: time.monotonic() + OPENING_S)

    @property
    def is_opening(self) -> bool:
        """True while the first screen is being drawn. Slow imports and models wait for it."""
        return time.monotonic() < self.opening_until

    @property
    def position(self) -> Position | None:
        gps = self.gps
        return gps.position if gps else None

    @property
    def transmitter_status(self) -> TransmitterStatus | None:
        """The transmitter's status, if this laptop has a working link to it."""
        controller = self.transmitter
        return (
            controller.link.status if controller and controller.link.state is LinkState.UP else None
        )
