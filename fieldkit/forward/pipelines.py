"""The survey's pipelines as a model, and their part of the signal."""

from collections import Counter
from functools import lru_cache

import numpy as np

from fieldkit.answer import Progress
from fieldkit.forward.model import project_component
from fieldkit.forward.types import Contribution, Receivers
from fieldkit.i18n import _, translate
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import earth_of, gates_of, lines_of, points_of, pulse_of, source_of
from planning import Earth, Gates, ModelError, Pulse
from planning.arrays import FloatArray
from planning.pipeline.currents import PipeCurrents
from planning.pipeline.network import PipeNetwork
from planning.pipeline.pipe import Pipe
from planning.sources import Source

_PICKETS_AT_ONCE = 500


def pipes_of(survey: Survey) -> tuple[Pipe, ...]:
    """Each pipe has a name of its own, for messages."""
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
    """The pipes in segments that suit the survey's own source, pickets and lines."""
    return _solved_for(survey, None, None)[0]


def pipe_currents(
    survey: Survey, gates: Gates | None = None, pulse: Pulse | None = None
) -> PipeCurrents:
    """What the survey's source drives. It is kept, so that asking at one more point is quick."""
    return _solved_for(survey, gates, pulse)[1]


def pipeline_part(survey: Survey, stations: Receivers, progress: Progress) -> Contribution:
    progress(_("Currents in the pipelines"), 0.0)
    network, currents = _solved_for(survey, stations.gates, stations.pulse)
    count = len(stations.points)
    dbdt = np.empty((3, count, len(stations.gates)))
    for first in range(0, count, _PICKETS_AT_ONCE):
        progress(_("The pipelines' field"), first / count)
        some = slice(first, first + _PICKETS_AT_ONCE)
        dbdt[:, some] = currents.dbdt(stations.points[some])
    line_v = currents.voltage(stations.lines[:, 0], stations.lines[:, 1])
    return Contribution(dbdt, line_v, pipe_caveats(network, stations))


def pipe_caveats(network: PipeNetwork, stations: Receivers) -> list[str]:
    near = network.caveats_at(stations.labels, stations.points)
    return [translate(caveat) for caveat in (*network.caveats, *near)]


def coil_volts(
    survey: Survey,
    currents: PipeCurrents,
    points: FloatArray,
    component: str,
    shift: FloatArray | float = 0.0,
) -> FloatArray:
    """One component in the survey's coil, the source and the points having moved by `shift`."""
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
    try:
        return _solved(*model, *timing, receivers.tobytes())
    except ModelError as error:
        raise survey.input_error(translate(error)) from None


@lru_cache(maxsize=2)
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
    return network, network.excite(source)
