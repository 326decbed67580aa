"""The survey's pipelines as a model, and their part of the signal."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fieldkit.forward.model import errors_with_filename, project_component
from fieldkit.forward.types import CurrentsSolution, ModelSetup, Receivers, Solution
from fieldkit.i18n import _, translate
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import earth_of, gates_of, lines_of, points_of, pulse_of, source_of
from planning import Caveat, Earth, Gates, ModelError, Pulse
from planning.arrays import FloatArray
from planning.pipeline.currents import PipeCurrents
from planning.pipeline.network import PipeNetwork
from planning.pipeline.pipe import Pipe
from planning.sources import Source


class PipelineCause:
    """The survey's pipelines. Their division into segments depends on the source.

    If the setup lists many CEDs, one coarse division serves them all.
    """

    def __init__(self, setup: ModelSetup) -> None:
        self._setup, survey, receivers = setup, setup.survey, setup.receivers
        self._shared_network = None
        if setup.ceds:
            self._shared_network = PipeNetwork(
                earth_of(survey),
                pipes_of(survey),
                setup.ceds,
                receivers.gates,
                receivers.pulse,
                receivers=receivers.positions,
                finest_m=max(ced.radius_m for ced in setup.ceds) / 2,
                fineness=0.6,
            )

    def solve(self, survey: Survey) -> Solution:
        setup = self._setup
        if self._shared_network is None:
            network, currents = _solved_for(survey, setup.receivers.gates, setup.receivers.pulse)
        else:
            network = self._shared_network
            currents = network.excite(source_of(survey))
        return CurrentsSolution(
            _PipeField(currents),
            _("The pipelines' field"),
            lambda receivers: [] if setup.coarse else pipe_caveats(network, receivers),
        )


@dataclass(frozen=True, eq=False)
class _PipeField:
    """Adapts `PipeCurrents` to the `Currents` interface."""

    currents: PipeCurrents

    def dbdt(self, pickets: FloatArray, horizontal: bool) -> FloatArray:
        if horizontal:
            return self.currents.dbdt(pickets)
        vertical = self.currents.vertical(pickets)
        return np.concatenate([np.zeros((2, *vertical.shape)), vertical[None]])

    def voltage(self, lines: FloatArray) -> FloatArray:
        return self.currents.voltage(lines[:, 0], lines[:, 1])


def pipes_of(survey: Survey) -> tuple[Pipe, ...]:
    """The survey's pipelines. Each gets a unique name, for use in messages."""
    given = Counter(entry.name or str(n) for n, entry in enumerate(survey.pipelines, 1))
    pipes = []
    for number, entry in enumerate(survey.pipelines, 1):
        name = entry.name or str(number)
        keys = entry.model_dump(exclude={"file", "name"})
        if not isinstance(ends := keys.pop("continued"), tuple):
            ends = (ends, ends)
        try:
            label = f"{name} ({number})" if given[name] > 1 else name
            pipes.append(Pipe(**keys, continued=ends, name=label))
        except ModelError as error:
            raise survey.input_error(f"[[pipeline]] {name}: {translate(error)}") from None
    return tuple(pipes)


def network_of(survey: Survey) -> PipeNetwork:
    """The pipes, divided into segments that suit the survey's source, pickets and lines."""
    return _solved_for(survey, None, None)[0]


def pipe_currents(
    survey: Survey, gates: Gates | None = None, pulse: Pulse | None = None
) -> PipeCurrents:
    """The currents that the survey's source drives in the pipes. The result is cached."""
    return _solved_for(survey, gates, pulse)[1]


def pipe_caveats(network: PipeNetwork, receivers: Receivers) -> list[Caveat]:
    """The network's own caveats, and those about receivers that stand too near a pipe."""
    return [*network.caveats, *network.caveats_at(receivers.labels, receivers.points)]


def coil_volts(
    survey: Survey,
    currents: PipeCurrents,
    points: FloatArray,
    component: str,
    shift: FloatArray | float = 0.0,
) -> FloatArray:
    """The volts in the survey's coil, after the source and the points are moved by `shift`."""
    if component == "z":
        return -survey.sensor.area_m2 * currents.vertical(points + shift)
    horizontal = currents.horizontal(points + shift)
    return -survey.sensor.area_m2 * project_component(survey, points, horizontal, component)


def _solved_for(
    survey: Survey, gates: Gates | None, pulse: Pulse | None
) -> tuple[PipeNetwork, PipeCurrents]:
    if not survey.pipelines:
        raise survey.input_error(_("there is no [[pipeline]]; give its path, or a file of traces"))
    receivers = np.concatenate([points_of(survey), lines_of(survey).reshape(-1, 2)])
    timing = gates or gates_of(survey), pulse or pulse_of(survey)
    model = earth_of(survey), pipes_of(survey), source_of(survey)
    with errors_with_filename(survey):
        return _solved(*model, *timing, receivers.tobytes())


@lru_cache(maxsize=1)
def _solved(
    earth: Earth,
    pipes: tuple[Pipe, ...],
    source: Source,
    gates: Gates,
    pulse: Pulse,
    receivers: bytes,
) -> tuple[PipeNetwork, PipeCurrents]:
    points = np.frombuffer(receivers).reshape(-1, 2)
    network = PipeNetwork(earth, pipes, [source], gates, pulse, receivers=points)
    currents = network.excite(source)
    network.free_factors()
    return network, currents
