"""A simulation of the receiver's own program, which stacks a reading and saves it as a file."""

from datetime import datetime
from itertools import count
from pathlib import Path

import numpy as np

from devices.settings import ReceiverSettings
from devices.simulators.noise import Channel, gate_centres_s
from fieldkit.acquire.settings import declared_current_a
from fieldkit.acquire.snapshots import Task
from fieldkit.demo.signal_model import field_noise
from fieldkit.errors import InputError
from fieldkit.files.atomic import staged_write
from fieldkit.files.measurements.sounding import Sounding
from fieldkit.files.measurements.tsikl import write_tsikl
from fieldkit.files.text import safe_name
from fieldkit.i18n import _
from fieldkit.stacking import block_decays, stack
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray


class ReceiverProgram:
    """Saves Tsikl files, which name the picket but give no position, time of day or errors."""

    def __init__(self, survey: Survey, folder: Path, seed: int) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            message = _("the folder cannot be made: {cause}", cause=error.strerror)
            raise InputError(message, place=folder) from None
        self.folder, self._survey = folder, survey
        self.stacking_s = survey.stacking.duration_s or survey.stacking.time_limit_s
        self._channel = Channel(field_noise(survey), seed)

    def save(
        self, task: Task, settings: ReceiverSettings, signal_v: FloatArray, time_s: float
    ) -> Path:
        """Add noise to the signal, stack it, and save it under a name that is not yet used."""
        starts_s = np.arange(0, self.stacking_s, settings.block_s)
        rows_v = [self._channel.measure(settings, signal_v, start_s)[0] for start_s in starts_s]
        stacked = stack(block_decays(rows_v, settings.pulses_per_block))
        sounding = Sounding(
            task.picket,
            gate_centres_s(settings),
            stacked.voltage_v,
            stacked.error_v,
            np.isfinite(stacked.voltage_v),
            current_a=declared_current_a(self._survey),
            area_m2=None if task.ends else self._survey.sensor.area_m2,
            component=task.component,
            taken_at=datetime.fromtimestamp(time_s).astimezone(),
            simulated=True,
        )
        names = (safe_name(f"{task.picket}_{number}_{task.component}") for number in count(1))
        path = next(path for name in names if not (path := self.folder / f"{name}.txt").exists())
        with staged_write(path, write_tsikl(sounding, "")) as finish:
            finish()
        return path
