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
        post = self.station.attach_receiver(simulator.port)
        self.until(lambda: post.view().link.state == "up")
        return post

    def transmitter(self, **options):
        simulator = self.enter_context(SimulatedTransmitter(self.clock, **options))
        post = self.station.attach_transmitter(simulator.port)
        self.until(lambda: post.view().link.state == "up")
        return simulator, post

    def running_transmitter(self, **options):
        simulator, post = self.transmitter(**options)
        post.arm()
        post.start()
        self.until(lambda: self.station.view().currents.deviations)
        return simulator, post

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

    def do(self, post, action, *arguments):
        getattr(post, action)(*arguments)
        self.until(lambda: post.idle)
        return post.view()

    def stacked(self, post):
        self.until(lambda: post.idle and post.view().phase == "stacked")
        return post.view()

    def blocks(self, post, count):
        self.until(lambda: post.view().reading and post.view().reading.blocks >= count)

    def record(self, post):
        post.start()
        self.stacked(post)
        return self.do(post, "accept").previous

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
        assert "error of its own" not in said
