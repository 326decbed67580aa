"""A station on simulators whose signal is a plain power law, so that no model has to run."""

from contextlib import ExitStack

import numpy as np

from devices.simulators.clock import Clock
from devices.simulators.gps import SimulatedGps
from devices.simulators.noise import Noise, gate_centres_s
from devices.simulators.receiver import SimulatedReceiver
from devices.simulators.transmitter import SimulatedTransmitter
from fieldkit.acquire.station import Station
from fieldkit.survey.load import parse_survey

PATIENCE_S = 60
SURVEY = """
[origin]
latitude = 55
longitude = 52
[[layer]]
resistivity_ohm_m = 20
[ced]
radius_m = 500
current_a = 80
[pulse]
on_s = 0.05
off_s = 0.05
[gates]
first_s = 0.001
last_s = 0.03
[transmitter]
electrode_ohm = 20
[[picket]]
name = "A"
at = [1000, 100]
[[picket]]
name = "B"
at = [1000, 300]
[[picket]]
name = "C"
at = [1000, 500]
"""
BRISK = "[stacking]\ntime_limit_s = 12\nnoise_s = 4\n"
ENDLESS = "[stacking]\ntime_limit_s = 30000\ntarget_error = 0.0001\n"


def decay_v(settings, _time_s=0.0):
    return 1e-4 * (gate_centres_s(settings) / 1e-3) ** -1.0


class Rig(ExitStack):
    def __init__(self, folder, extra=BRISK, survey=SURVEY, speed=40, **options):
        super().__init__()
        self.survey = parse_survey(survey + extra, "test.toml", folder=folder)
        self.path, self.clock = folder / "day.fks", Clock(speed)
        self._options = {"planning": False, "laptop_time": self.clock.now, **options}
        self._receivers = 0
        self.station = Station(self.survey, self.path, **self._options)
        self.callback(lambda: self.station.close())

    def reopen(self):
        self.station.close()
        self.station = Station(self.survey, self.path, **self._options)

    def receiver(self, signal=decay_v, white_v=1e-6):
        self._receivers += 1
        simulator = SimulatedReceiver(
            self.clock, signal, noise=Noise(white_v), serial=f"R{self._receivers}"
        )
        return self.enter_context(simulator), self.attach(simulator)

    def attach(self, simulator):
        controller = self.station.attach_receiver(simulator.port)
        self.until(lambda: controller.view().link.state == "up")
        return controller

    def transmitter(self, **options):
        simulator = self.enter_context(SimulatedTransmitter(self.clock, **options))
        controller = self.station.attach_transmitter(simulator.port)
        self.until(lambda: controller.view().link.state == "up")
        return simulator, controller

    def running_transmitter(self, **options):
        simulator, controller = self.transmitter(**options)
        controller.arm()
        controller.start()
        self.until(lambda: self.station.view().currents.deviations)
        return simulator, controller

    def gps(self, at):
        simulator = self.enter_context(SimulatedGps(self.clock, (55, 52)))
        self.station.attach_gps(simulator.port)
        self.go(simulator, at)
        return simulator

    def go(self, gps, at):
        longitude, latitude = self.survey.frame.to_degrees(*at)
        gps.walk_to(latitude, longitude, np.inf)
        self.until(lambda: (here := self.station.view().gps.at) and np.allclose(here, at, atol=6))

    def until(self, condition):
        assert self.station.wait(lambda _view: condition(), PATIENCE_S), self.said()

    def do(self, controller, action, *arguments):
        getattr(controller, action)(*arguments)
        self.until(lambda: controller.idle)
        return controller.view()

    def stacked(self, controller):
        self.until(lambda: controller.idle and controller.view().phase == "stacked")
        return controller.view()

    def blocks(self, controller, count):
        self.until(lambda: controller.view().reading and controller.view().reading.blocks >= count)

    def record(self, controller):
        controller.start()
        self.stacked(controller)
        return self.do(controller, "accept").previous

    def said(self):
        return "\n".join(message.text for message in self.station.view().messages)

    def hear(self, words):
        self.until(lambda: words in self.said())

    def stored(self):
        readings = self.station.session.readings()
        return [(r.setup.picket, r.setup.component, r.setup.visit, r.status) for r in readings]

    def __exit__(self, *exception):
        said = self.said()
        super().__exit__(*exception)
        assert "internal error" not in said
