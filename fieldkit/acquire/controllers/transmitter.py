"""The transmitter's controller. Only `start` switches the output on."""

import threading
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

from devices.errors import DeviceError, Notice
from devices.messages import Alarm, Output, TransmitterRecord, TransmitterStatus
from devices.settings import PulseTiming, TransmitterSettings
from devices.transmitter import LATE_STOP, Transmitter
from fieldkit.acquire.currents.ray_currents import RayCurrents
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.settings import pulse_advice, pulse_timing, transmitter_settings
from fieldkit.acquire.snapshots import Imbalance, Level, LinkView, TransmitterView, notice_text
from fieldkit.acquire.worker import Worker
from fieldkit.errors import InputError
from fieldkit.i18n import N_, _
from fieldkit.survey.schema import Survey

_OUTPUT = {
    Output.OFF: N_("The output is off. F10 arms the transmitter."),
    Output.ARMED: N_("Armed. Make sure that the rays are clear, then start."),
    Output.RUNNING: N_("Running: the rays are live."),
}
_ALARMS = {
    Alarm.STABILISATION: N_(
        "Out of stabilisation: ray {rays}. Raise the voltage range, or stop and improve its "
        "electrode."
    ),
    Alarm.INSULATION: N_("Insulation fault. Find the leak before starting."),
    Alarm.OVERLOAD: N_("Overload. Lower the current before starting."),
    Alarm.OVERHEATING: N_("Overheating. Let the transmitter cool."),
}


class TransmitterController:
    """Every action returns at once. Failures are reported as messages."""

    def __init__(self, port: str, survey: Survey, journal: Journal, currents: RayCurrents) -> None:
        self.link = Transmitter(
            port,
            self._take_record,
            on_status=self._take_status,
            on_notice=self._take_notice,
        )
        self._currents = currents
        self._survey, self._journal = survey, journal
        self._worker = Worker("transmitter", journal)
        self._stopping: list[threading.Thread] = []
        self._cancellations = self._question_asked_at = 0
        self._last_status: TransmitterStatus | None = None
        self._alarms_reported: set[str] = set()
        self._offer: Imbalance | None = None
        self._question = ""
        self._settings: TransmitterSettings | None = None
        self._settings_problem = ""
        try:
            self._settings = transmitter_settings(survey)
        except InputError as error:
            self._settings_problem = _(
                "{cause} Set the transmitter by hand.", cause=str(error).rstrip(".") + "."
            )

    def open(self) -> None:
        self._worker.open()
        self._currents.link = self.link
        self.link.open()

    def close(self) -> None:
        """Wait for a requested stop to finish. Otherwise the output stays as it is."""
        self.cancel()
        for thread in self._stopping:
            thread.join()
        self._worker.close()
        self.link.close()
        self._currents.link = None

    @property
    def idle(self) -> bool:
        """Whether a command would be sent at once, with nothing queued before it."""
        return self._worker.idle

    def configure(self, current_a: float, voltage_range_v: int, on_s: float, off_s: float) -> None:
        """Choose what the next `arm` sends. A value outside the limits raises at once."""
        settings = TransmitterSettings(current_a, voltage_range_v, PulseTiming(on_s, off_s))
        if (status := self.link.status) and status.output is Output.RUNNING:
            raise InputError(_("Stop the transmitter before changing its settings."))
        self._settings = settings
        self._ask(self._configure)

    def arm(self) -> None:
        self._ask(self._configure, partial(self._arm_if_synced, self._cancellations))

    def start(self) -> None:
        self._ask(self._start)

    def stop(self) -> None:
        """Send the stop on a thread of its own, and cancel all queued commands."""
        self._begin_stop(_("The transmitter is stopped."))

    def disarm(self) -> None:
        """The protocol's Stop command also disarms."""
        self._begin_stop(_("Disarmed by a key press. F10 arms the transmitter again."))

    def cancel(self) -> None:
        """Drop the commands that have not been sent yet, and any open question."""
        self._cancellations += 1
        self._question = ""

    def _begin_stop(self, confirmation: str) -> None:
        self.cancel()
        thread = threading.Thread(target=self._stop, args=[confirmation], name="stop transmitter")
        thread.start()
        self._stopping = [*(t for t in self._stopping if t.is_alive()), thread]

    def offer_trim(self) -> None:
        self._worker.submit(self._offer_trim)

    def confirm(self) -> None:
        question, offer, self._question = self._question, self._offer, ""
        if question and offer:
            self._ask(partial(self._trim, offer))
        elif question and self._question_asked_at == self._cancellations:
            # Separate steps, so that a stop during the disk write cancels the arming.
            store_override = partial(self._journal.note, "", "sync_override")
            self._ask(store_override, partial(self._arm, self._cancellations))

    def dismiss(self) -> None:
        self._question = ""

    def note(self, text: str) -> None:
        self._worker.submit(self._journal.note, text)

    def view(self) -> TransmitterView:
        status, output = self.link.status, self.link.output
        link = LinkView.of(self.link, _("Transmitter"), status.synced if status else None)
        if status is None:
            waiting = _("Waiting for the transmitter. The rays may be live.")
            return TransmitterView(link, status=waiting, settings=self._settings)
        return TransmitterView(
            link,
            output,
            self._status_text(status, output),
            self._question,
            self._settings,
            status.alarms,
            status.latest,
        )

    def _status_text(self, status: TransmitterStatus, output: Output | None) -> str:
        if output is None:
            return _("No link: the rays may be live. Only the hardware stop works now.")
        if alarms := _alarm_texts(status):
            return " ".join(alarms)
        return _(_OUTPUT[output]) if self._settings else self._settings_problem

    def _ask(self, *steps: Callable[[], None]) -> None:
        """Queue steps that a stop cancels. No step may write to disk before its command."""
        cancellations = self._cancellations

        def unless_stopped() -> None:
            try:
                for step in steps:
                    if cancellations == self._cancellations:
                        step()
            except DeviceError:
                if cancellations == self._cancellations:
                    raise

        self._worker.submit(unless_stopped)

    def _configure(self) -> None:
        settings, status = self._settings, self.link.status
        if settings is None:
            raise InputError(self._settings_problem)
        # Sending the same settings again would clear the trim.
        if status and status.settings == settings:
            return
        self.link.configure(settings)
        self._journal.try_log("transmitter_settings", **asdict(settings))
        if not self._is_survey_pulse(settings.pulse):
            message = _(
                "This pulse is not the survey's. Receivers on other laptops will not match."
            )
            self._journal.notify(message, Level.WARNING)
            if advice := pulse_advice(settings.pulse, self._survey.noise.mains_hz):
                self._journal.notify(advice, Level.WARNING)

    def _is_survey_pulse(self, pulse: PulseTiming) -> bool:
        try:
            return pulse == pulse_timing(self._survey)
        except InputError:  # the survey asks for one that the transmitter cannot send
            return False

    def _arm_if_synced(self, cancellations: int) -> None:
        status = self.link.status
        if status and not status.synced:
            self._offer, self._question_asked_at = None, cancellations
            self._question = _(
                "The transmitter has no GPS sync, so the receivers' gates may slip. Arm it all the "
                "same? The override will be stored."
            )
        else:
            self._arm(cancellations)

    def _arm(self, cancellations: int) -> None:
        try:
            self.link.arm()
        finally:
            # A stop from another thread may have reached the transmitter just before the arming.
            if cancellations != self._cancellations and self.link.output is not None:
                self.link.stop()
        self._journal.try_log("transmitter_armed", operator=self._journal.operator)

    def _start(self) -> None:
        self.link.start()
        self._journal.try_log("transmitter_started", operator=self._journal.operator)

    def _stop(self, confirmation: str) -> None:
        self._last_status = None
        try:
            self.link.stop()
        except DeviceError as error:
            self._journal.notify(error, Level.ALARM)
        else:
            self._journal.notify(confirmation, says_off=True)
            self._journal.try_log("transmitter_stopped", operator=self._journal.operator)

    def _offer_trim(self) -> None:
        offer = self._currents.view().imbalance
        if offer is None or offer.trim is None:
            raise InputError(_("There is no trim that would help now."))
        self._offer = offer
        self._question = _(
            "Trim the rays by {changes} %? The number of unusable pickets would go from {before} "
            "to {after}.",
            changes=" ".join(f"{100 * (factor - 1):+.1f}" for factor in offer.trim),
            before=offer.spoilt,
            after=offer.spoilt_after_trim,
        )

    def _trim(self, offer: Imbalance) -> None:
        assert offer.trim
        self.link.trim(offer.trim)
        self._currents.imbalance = None
        self._journal.try_log("trim", operator=self._journal.operator, **asdict(offer))
        self._journal.notify(_("The trim is applied and logged."))

    def _take_notice(self, notice: Notice) -> None:
        level = Level.INFO if notice.good_news else Level.ALARM
        text = notice_text(notice, _("Transmitter"))
        self._journal.notify(text, level, says_off=notice.template == LATE_STOP)

    def _take_record(self, record: TransmitterRecord) -> None:
        identity = self.link.identity
        self._currents.add(record, simulated=bool(identity and identity.simulated))

    def _take_status(self, status: TransmitterStatus) -> None:
        before, self._last_status = self._last_status, status
        if status.synced:
            self._journal.set_time(status.time_s)
        if status.settings and status.output is Output.RUNNING:
            self._settings = status.settings
        alarms = set(_alarm_texts(status))
        for text in sorted(alarms - self._alarms_reported):
            self._journal.notify(text, Level.ALARM)
        self._alarms_reported = alarms
        if before is None or before.output is not Output.RUNNING:
            return
        if status.output is Output.OFF and not alarms and not self._stop_under_way():
            self._journal.notify(
                _("The transmitter's output has gone off."), Level.ALARM, says_off=True
            )
        if before.synced and not status.synced:
            self._journal.notify(_("The transmitter has lost GPS sync."), Level.ALARM)

    def _stop_under_way(self) -> bool:
        return any(thread.is_alive() for thread in self._stopping)


def _alarm_texts(status: TransmitterStatus) -> list[str]:
    rays = ", ".join(map(str, status.latest.unstable_rays)) if status.latest else ""
    # The record that names the ray follows the alarm within a second.
    return [
        _(_ALARMS[alarm], rays=rays)
        for alarm in status.alarms
        if rays or alarm is not Alarm.STABILISATION
    ]
