"""The ports and the watched folder of one laptop, and the check that they can work together."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from devices.ports import Address
from fieldkit.acquire.controllers.meter import check_meter
from fieldkit.acquire.currents.watched_logs import check_offset
from fieldkit.acquire.settings import AcquisitionSettings
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey

MAX_RECEIVERS = 5


@dataclass(frozen=True)
class Ports:
    """The ports and folder that are attached at the start. More can be attached later."""

    transmitter: str | None = None
    receivers: tuple[str, ...] = ()
    gps: str | None = None
    watch: Path | None = None
    meter: str | None = None
    utc_offset_h: float | None = None
    """How far the clock of the current logs in the watched folder is ahead of UTC."""

    def check(self, survey: Survey) -> None:
        """Refuse what cannot work, before a session file is made or a port opened."""
        if len(self.receivers) > MAX_RECEIVERS:
            raise InputError(_("A laptop takes at most {most} receivers.", most=MAX_RECEIVERS))
        ports = filter(None, (self.transmitter, self.gps, self.meter, *self.receivers))
        for device, count in Counter(Address.parse(port).device for port in ports).most_common(1):
            if count > 1:
                raise InputError(_("Port {port} cannot serve two instruments.", port=device))
        if self.receivers:
            AcquisitionSettings.of(survey)
        if self.meter:
            check_meter(survey, self.meter)
        if self.utc_offset_h is not None:
            check_offset(self.utc_offset_h, "--utc-offset")
        if self.watch and not self.watch.is_dir():
            raise InputError(_("there is no such folder to watch"), place=self.watch)


NO_PORTS = Ports()
