"""What uneven ground adds to the signal, and how far the source is from one plane."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.forward.elevation import room_of, source_places, terrain_of
from fieldkit.forward.model import Prediction, predict
from fieldkit.forward.noise import noise_v
from fieldkit.forward.quick import receivers_of, validity_of
from fieldkit.i18n import _
from fieldkit.plotting.common import decay_plot, draw_layout, literal, signed_map
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import source_of
from fieldkit.units import metres, seconds, significant, volts
from planning.arrays import FloatArray
from planning.detectability import first_lasting
from planning.relief.terrain import Plane, Terrain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fieldkit.forward.solver3d import FullSolver

_ROWS = 12
_LEVEL = 5e-4  # a plane that dips less has no direction worth telling


@dataclass(frozen=True, eq=False)
class _Receivers:
    """Pickets or lines; `volts` and `holds` are shaped (receivers, gates)."""

    names: list[str]
    times: FloatArray
    volts: FloatArray
    noise: FloatArray
    holds: NDArray[np.bool_]
    floor: FloatArray  # the numerical error of `volts`

    @cached_property
    def quiet_from(self) -> FloatArray:
        return _from_when(self.times, np.abs(self.volts) <= self.noise)

    @cached_property
    def sooner_quiet(self) -> NDArray[np.bool_]:
        """Which would be quiet sooner if what is under the numerical floor counted as nothing."""
        unsure = np.abs(self.volts) <= np.maximum(self.noise, self.floor)
        return _from_when(self.times, unsure) < self.quiet_from

    @cached_property
    def holds_from(self) -> FloatArray:
        return _from_when(self.times, self.holds)

    @cached_property
    def worst_first(self) -> NDArray[np.intp]:
        return np.lexsort((-np.abs(self.volts / self.noise).max(axis=1), -self.quiet_from))


@dataclass(frozen=True, eq=False)
class _Study:
    survey: Survey
    terrain: Terrain
    plane: Plane
    points: FloatArray
    pickets: _Receivers
    lines: _Receivers
    quick: bool

    @cached_property
    def electrodes(self) -> list[tuple[str, FloatArray, float, float]]:
        """Each one's name, position, elevation and height over the plane."""
        names, places = source_places(self.survey)
        elevations = self.terrain.elevations(places)
        return list(zip(names, places, elevations, elevations - self.plane.at(places), strict=True))


def relief_answer(
    survey: Survey, progress: Progress = no_progress, solver: "FullSolver | None" = None
) -> Answer:
    terrain = terrain_of(survey)
    if not survey.pickets and not survey.lines:
        raise survey.input_error(
            _("there is nowhere to predict; add [[picket]], [[grid]] or [[line]]")
        )
    bare, models = survey.model_copy(update={"targets": ()}), solver.models if solver else None
    prediction = predict(bare, only=("relief",), models=models, progress=progress)
    plane, points = terrain.plane_under(source_of(survey)), prediction.stations.points
    study = _Study(survey, terrain, plane, points, *_receivers(prediction), solver is None)
    body: list[str | Table] = [_ground(study), _plane(study), _electrodes(study)]
    if survey.pickets:
        title = _(
            "Volts in a coil of {area} m², component {component}, at the worst pickets",
            area=significant(survey.sensor.area_m2, 6),
            component=survey.sensor.components[0],
        )
        verdict = " ".join([_verdict(study.pickets), *_doubt(study.pickets)])
        body += [verdict, _table(study.pickets, title, _("Picket"))]
    if survey.lines:
        body.append(_table(study.lines, _("Volts on the lines"), _("Line")))
    title = _("Relief: {survey}", survey=survey.title)
    return Answer(title, body, _data(study), prediction.caveats, partial(_draw, study))


def _receivers(prediction: Prediction) -> tuple[_Receivers, _Receivers]:
    survey, stations = prediction.survey, prediction.stations
    holds = validity_of(survey, receivers_of(stations), stations.gates).holds
    count, times, line_v = (
        len(stations.points),
        stations.gates.times,
        prediction.parts["relief"].line_v,
    )
    assert line_v is not None
    both_ends = holds[count::2] & holds[count + 1 :: 2]
    coil_v, floor_v = prediction.volts(), prediction.floor_v()
    line_noise, line_floor = noise_v(survey, line=True), prediction.line_floor_v()
    return (
        _Receivers([*stations.names], times, coil_v, noise_v(survey), holds[:count], floor_v),
        _Receivers([*stations.line_names], times, line_v, line_noise, both_ends, line_floor),
    )


def _from_when(times: FloatArray, good: NDArray[np.bool_]) -> FloatArray:
    """For each row, the gate's time from which it stays good; infinite if it ends bad."""
    return np.append(times, math.inf)[first_lasting(good)]


def _ground(study: _Study) -> str:
    (west, south), (east, north) = room_of(study.survey)
    points = np.stack(np.meshgrid(np.linspace(west, east, 80), np.linspace(south, north, 80)), -1)
    elevations = study.terrain.elevations(points)
    return _(
        "The ground under the survey lies from {low:.0f} to {high:.0f} m; the grid's nodes are "
        "{spacing} apart.",
        low=elevations.min(),
        high=elevations.max(),
        spacing=metres(study.terrain.spacing_m),
    )


def _plane(study: _Study) -> str:
    name, _at, _elevation, departure = max(study.electrodes, key=lambda one: abs(one[3]))
    values = {"name": name, "departure": abs(departure)}
    if study.plane.slope < _LEVEL:
        return _(
            "The plane that best fits the wires is level. Farthest from it: {name}, by "
            "{departure:.1f} m.",
            **values,
        )
    return _(
        "The plane that best fits the wires falls by {slope:.1%} ({angle:.1f}°) towards azimuth "
        "{azimuth:.0f}°. Farthest from it: {name}, by {departure:.1f} m.",
        slope=study.plane.slope,
        angle=math.degrees(math.atan(study.plane.slope)),
        azimuth=study.plane.dip_azimuth_deg,
        **values,
    )


def _electrodes(study: _Study) -> Table:
    rows = [
        [name, f"{elevation:.1f}", f"{departure:+z.1f}"]
        for name, _at, elevation, departure in study.electrodes
    ]
    return Table("", [_("Electrode"), _("Elevation, m"), _("Over the plane, m")], rows)


def _verdict(pickets: _Receivers) -> str:
    latest, loud = pickets.quiet_from.max(), pickets.quiet_from > pickets.times[0]
    if not loud.any():
        return _("Relief stays below the noise at every picket and gate.")
    if latest < math.inf:
        return _(
            "Relief is below the noise at every picket from {time} on. Before that it exceeds "
            "the noise at {count} of {all}.",
            time=seconds(latest),
            count=loud.sum(),
            all=len(loud),
        )
    return _(
        "At the last gate, {time}, relief still exceeds the noise at {count} of {all} pickets.",
        time=seconds(pickets.times[-1]),
        count=np.isinf(pickets.quiet_from).sum(),
        all=len(loud),
    )


def _doubt(pickets: _Receivers) -> list[str]:
    if not pickets.sooner_quiet.any():
        return []
    return [
        _(
            "At {count} of them it may fade sooner: what last exceeds the noise there is under "
            "the solver's numerical floor.",
            count=pickets.sooner_quiet.sum(),
        )
    ]


def _table(receivers: _Receivers, title: str, kind: str) -> Table:
    def when(time: float) -> str:
        if time == receivers.times[0]:
            return _("all gates")
        return _("from {time}", time=seconds(time)) if time < math.inf else _("not by the last")

    rows = []
    for i in receivers.worst_first[:_ROWS]:
        peak = np.abs(receivers.volts[i]).argmax()
        size, time = volts(receivers.volts[i, peak]), seconds(receivers.times[peak])
        rows.append(
            [
                receivers.names[i],
                size,
                time,
                when(receivers.quiet_from[i]),
                when(receivers.holds_from[i]),
            ]
        )
    return Table(
        title, [kind, _("Peak"), _("Gate"), _("Below the noise"), _("First order holds")], rows
    )


def _data(study: _Study) -> dict[str, Any]:
    def each(receivers: _Receivers) -> dict[str, Any]:
        return {
            name: {
                "voltage_v": receivers.volts[i],
                "below_noise_from_s": receivers.quiet_from[i],
                "first_order_holds": receivers.holds[i],
            }
            for i, name in enumerate(receivers.names)
        }

    pickets, plane = study.pickets, study.plane
    return {
        "times_s": pickets.times,
        "component": study.survey.sensor.components[0],
        "noise_v": pickets.noise,
        "below_noise_from_s": np.append(pickets.quiet_from, study.lines.quiet_from).max(),
        "plane": {
            "at": plane.origin,
            "elevation_m": plane.elevation_m,
            "slope": plane.slope,
            "dip_azimuth_deg": plane.dip_azimuth_deg if plane.slope >= _LEVEL else None,
        },
        "electrodes": [
            {"name": name, "at": at, "elevation_m": elevation, "departure_m": departure}
            for name, at, elevation, departure in study.electrodes
        ],
        "pickets": each(pickets),
        "lines": each(study.lines),
    }


def _draw(study: _Study, picture: "Figure") -> None:
    signal = "map" if study.survey.pickets else "decay"
    axes = picture.subplot_mosaic(
        [["ground", signal], ["electrodes", "decay"]], height_ratios=[3, 2]
    )
    _draw_ground(study, axes["ground"])
    names, _places, _elevations, departures = zip(*study.electrodes, strict=True)
    axes["electrodes"].bar([literal(name) for name in names], departures, color="tab:brown")
    axes["electrodes"].set_xticks(range(0, len(names), math.ceil(len(names) / 17)))
    axes["electrodes"].tick_params("x", labelrotation=45)
    axes["electrodes"].axhline(0, color="black", linewidth=0.8)
    reach = max(1.0, 1.1 * np.abs(departures).max())
    axes["electrodes"].set(title=_("Over the plane, m"), ylim=(-reach, reach))

    shown = study.pickets if study.survey.pickets else study.lines
    worst = shown.worst_first[:3]
    curves = {shown.names[i]: shown.volts[i] for i in worst}
    title, floor = _("Where relief lasts longest"), shown.floor[worst].max(axis=0)
    decay_plot(axes["decay"], shown.times, curves, shown.noise, title, floor)
    trusted = shown.holds[worst].all(axis=0) | (not study.quick)
    if not trusted.all():
        axes["decay"].axvspan(
            shown.times[0],
            shown.times[~trusted].max(),
            color="tab:red",
            alpha=0.08,
            label=_("beyond first order"),
        )
        axes["decay"].legend(fontsize="small")
    if study.survey.pickets:
        clarity = np.abs(shown.volts / shown.noise).max(axis=0)
        gate = int((clarity * trusted if trusted.any() else clarity).argmax())
        title = _("The signal of relief at {time}", time=seconds(shown.times[gate]))
        signed_map(
            axes["map"], study.survey, study.points, shown.volts[:, gate], shown.noise[gate], title
        )


def _draw_ground(study: _Study, axes: "Axes") -> None:
    box = room_of(study.survey)
    half = 0.55 * np.ptp(box, axis=0).max()
    x, y = (np.linspace(middle - half, middle + half, 240) for middle in box.mean(axis=0))
    points = np.stack(np.meshgrid(x, y), axis=-1)
    elevations = np.where(study.terrain.knows(points), study.terrain.elevations(points), np.nan)
    shades = axes.contourf(x, y, elevations.round(3), 16, cmap="YlOrBr", alpha=0.8)
    axes.figure.colorbar(shades, ax=axes, format="%g")
    failing = ~study.pickets.holds[:, -1] & study.quick
    axes.plot(*study.points[~failing].T, ".", color="0.25", markersize=3)
    if failing.any():
        axes.plot(
            *study.points[failing].T,
            "x",
            color="tab:blue",
            markersize=4,
            label=_("beyond first order"),
        )
        axes.legend(fontsize="small")
    draw_layout(axes, study.survey)
    axes.set_title(_("Elevation, m"))
