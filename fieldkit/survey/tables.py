"""The survey file's tables that describe the earth, the source, the receivers and the site."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fieldkit.i18n import _
from fieldkit.survey.values import (
    Azimuth,
    ConfigTable,
    Coordinates,
    Name,
    Trace,
    between,
    listing,
    one_of,
    tables,
    whole,
)

MAX_PICKETS = 100_000
MAX_GATES = 2000
MAX_PULSE_SAMPLES = 200

Resistivity = Annotated[float, between(1e-6, 1e20, or_infinite=True)]
Length = Annotated[float, between(1e-3, 1e6)]
Current = Annotated[float, between(-1e4, 1e4)]
GateTime = Annotated[float, between(1e-6, 10)]
PulseTime = Annotated[float, between(-1000, 1000)]
PulseShare = Annotated[float, between(-2, 2)]


class LayerConfig(ConfigTable):
    resistivity_ohm_m: Resistivity
    thickness_m: Length | None = None
    anisotropy: Annotated[float, between(0.1, 1000)] = 1.0
    chargeability: Annotated[float, between(0, 0.999)] = 0.0
    tau_s: Annotated[float, between(1e-9, 1e5)] = 0.01
    c: Annotated[float, between(0.01, 1)] = 0.5


class RayConfig(ConfigTable):
    """A ray as built. Values that are left out are as designed."""

    number: Annotated[int, whole(1, 64)]
    end: Coordinates | None = None
    via: Annotated[tuple[Coordinates, ...], listing(0, 1000)] = ()
    current_a: Current | None = None


class CedConfig(ConfigTable):
    centre: Coordinates = (0.0, 0.0)
    radius_m: Annotated[float, between(1, 20_000)]
    current_a: Annotated[float, between(1e-3, 1e4)]
    rays: Annotated[int, whole(2, 64)] = 8
    azimuth_deg: Azimuth = 0.0
    built: Annotated[tuple[RayConfig, ...], tables(64)] = Field((), alias="ray")

    @model_validator(mode="after")
    def _each_ray_once(self) -> Self:
        numbers = [ray.number for ray in self.built]
        for number in numbers:
            if number > self.rays:
                raise ValueError(
                    _("there is no ray {number} among {rays} rays", number=number, rays=self.rays)
                )
            if numbers.count(number) > 1:
                raise ValueError(_("ray {number} is described twice", number=number))
        return self


class WireConfig(ConfigTable):
    path: Trace
    current_a: Current


class PulseConfig(ConfigTable):
    """A trapezoid or, with `times_s` and `shares`, a measured waveform.

    A waveform that starts at a current other than zero describes only the turn-off.
    """

    on_s: Annotated[float, between(1e-6, 1000)]
    off_s: Annotated[float, between(1e-6, 1000)]
    rise_s: Annotated[float, between(0, 1000)] = 0.0
    ramp_s: Annotated[float, between(0, 1000)] = 0.0
    times_s: Annotated[tuple[PulseTime, ...], listing(2, MAX_PULSE_SAMPLES)] | None = None
    shares: Annotated[tuple[PulseShare, ...], listing(2, MAX_PULSE_SAMPLES)] | None = None

    @model_validator(mode="after")
    def _edges_fit(self) -> Self:
        for edge, span in (("rise_s", "on_s"), ("ramp_s", "off_s")):
            _require_order(self, edge, span)
        return self

    @model_validator(mode="after")
    def _waveform_fits(self) -> Self:
        times, shares = self.times_s or (), self.shares or ()
        if len(times) != len(shares):
            raise ValueError(_("times_s and shares must be lists of the same length"))
        if not times:
            return self
        if self.ramp_s or (self.rise_s and not shares[0]):
            key = "ramp_s" if self.ramp_s else "rise_s"
            raise ValueError(_("times_s and shares replace {key}; remove it", key=key))
        first = self.rise_s - self.on_s
        if list(times) != sorted(times) or times[0] < first or times[-1] > self.off_s:
            raise ValueError(
                _(
                    "times_s must be in order, from {first:g} to {last:g} s; time zero is the "
                    "start of the turn-off",
                    first=first,
                    last=self.off_s,
                )
            )
        if shares[-1] or max(shares) < 0.5:
            raise ValueError(
                _("shares are fractions of the full current; they must come near 1 and end at 0")
            )
        if times[0] >= 0 and not shares[0]:
            raise ValueError(
                _("the pulse must begin before time zero, which is the start of the turn-off")
            )
        return self

    @property
    def corners(self) -> list[tuple[float, float]]:
        """The whole positive pulse as (time in seconds, fraction of the full current)."""
        given = list(
            zip(self.times_s or (0.0, self.ramp_s), self.shares or (1.0, 0.0), strict=True)
        )
        if level := given[0][1]:
            return [(-self.on_s, 0.0), (self.rise_s - self.on_s, level), *given]
        return given


class GatesConfig(ConfigTable):
    """Gates at the instants `times_s` or, without it, windows spaced evenly in log time."""

    times_s: Annotated[tuple[GateTime, ...], listing(1, MAX_GATES)] | None = None
    first_s: GateTime = 1e-4
    last_s: GateTime = 1e-1
    per_decade: Annotated[int, whole(1, 200)] = 10

    @model_validator(mode="after")
    def _one_way_in_order(self) -> Self:
        if self.times_s is None:
            _require_order(self, "first_s", "last_s")
            return self
        if self.model_fields_set != {"times_s"}:
            raise ValueError(_("give either times_s, or first_s, last_s and per_decade"))
        for earlier, later in zip(self.times_s, self.times_s[1:], strict=False):
            if later <= earlier:
                raise ValueError(
                    _(
                        "times_s must increase, but {later:g} follows {earlier:g}",
                        later=later,
                        earlier=earlier,
                    )
                )
        return self

    @property
    def latest_s(self) -> float:
        return self.times_s[-1] if self.times_s else self.last_s


class PicketConfig(ConfigTable):
    name: Name
    at: Coordinates


class GridConfig(ConfigTable):
    """Profiles of pickets around a centre. Profiles run along `azimuth_deg`."""

    centre: Coordinates
    profiles: Annotated[int, whole(1, 1000)]
    pickets: Annotated[int, whole(1, 1000)]
    profile_step_m: Length
    picket_step_m: Length
    azimuth_deg: Azimuth = 0.0
    prefix: Name = "P"

    def laid_out(self) -> list[PicketConfig]:
        """The pickets, with names like P2-5 (profile 2, picket 5). Profiles count from the left."""
        east, north = (f(math.radians(self.azimuth_deg)) for f in (math.sin, math.cos))
        found = []
        for profile in range(self.profiles):
            right = (profile - (self.profiles - 1) / 2) * self.profile_step_m
            for picket in range(self.pickets):
                ahead = (picket - (self.pickets - 1) / 2) * self.picket_step_m
                x = self.centre[0] + ahead * east + right * north
                y = self.centre[1] + ahead * north - right * east
                name = f"{self.prefix}{profile + 1}-{picket + 1}"
                found.append(PicketConfig.model_construct(name=name, at=(round(x, 3), round(y, 3))))
        return found


class PicketFileConfig(ConfigTable):
    file: str


class LineConfig(ConfigTable):
    name: Name
    m: Coordinates
    n: Coordinates

    @property
    def middle(self) -> tuple[float, float]:
        return (self.m[0] + self.n[0]) / 2, (self.m[1] + self.n[1]) / 2

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.m == self.n:
            raise ValueError(_("m and n are the same point"))
        return self


class PipelineConfig(ConfigTable):
    """A pipeline. Loading the survey fills `path`, with one pipeline for each line in `file`."""

    name: Name | None = None
    path: Trace = ()
    file: str | None = None
    diameter_m: Annotated[float, between(0.01, 5)] = 0.5
    wall_m: Annotated[float, between(1e-4, 0.5)] = 0.008
    depth_m: Annotated[float, between(0.01, 100)] = 1.5
    conductivity_s_m: Annotated[float, between(1, 1e9)] = 5e6
    permeability: Annotated[float, between(1, 1e5)] = 100.0
    coating_ohm_m2: Annotated[float, between(0, 1e12)] = 1000.0
    continued: bool | tuple[bool, bool] | None = None

    @model_validator(mode="after")
    def _one_trace(self) -> Self:
        if bool(self.path) == bool(self.file):
            raise ValueError(_("give either path or file"))
        return self

    @property
    def coating_known(self) -> bool:
        return "coating_ohm_m2" in self.model_fields_set


def _file_names(value: object) -> object:
    names = value if isinstance(value, list | tuple) else [value]
    if not (0 < len(names) <= 100 and all(isinstance(name, str) for name in names)):
        raise ValueError(_("give a file's name in quotes, or a list of up to 100 names"))
    return value


class ReliefConfig(ConfigTable):
    file: Annotated[str | tuple[str, ...], BeforeValidator(_file_names)]
    height_unit: Annotated[str, one_of("m", "ft")] | None = None

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file,) if isinstance(self.file, str) else self.file


class BodyConfig(ConfigTable):
    """The geometry of a target or a halo, as `planning.target.body.Body` defines it.

    `uncertainty_m` is how far from `centre` the body may really be; only `plan place` uses it.
    """

    name: Name | None = None
    centre: Coordinates
    size_m: Annotated[tuple[Length, Length, Length], listing(3, 3)]
    top_m: Annotated[float, between(0, 1e5)]
    shape: Literal["block", "cylinder"] = "block"
    azimuth_deg: Azimuth = 0.0
    dip_deg: Annotated[float, between(10, 170)] = 90.0
    uncertainty_m: Annotated[float, between(0, 1e5)] | None = None


class TargetConfig(BodyConfig):
    resistivity_ohm_m: Resistivity


class HaloConfig(BodyConfig):
    coefficient_m: Annotated[float, between(-1e9, 1e9)]


class KeepOutConfig(ConfigTable):
    """An area where no wire may lie. Loading the survey fills `path` with its outline."""

    name: Name | None = None
    path: Annotated[tuple[Coordinates, ...], listing(3, 100_000)] = ()
    holes: tuple[Trace, ...] = ()
    file: str | None = None
    margin_m: Annotated[float, between(0, 1e4)] = 0.0

    @model_validator(mode="after")
    def _one_outline(self) -> Self:
        if bool(self.path) == bool(self.file):
            raise ValueError(_("give either path or file"))
        return self


class OriginConfig(ConfigTable):
    """Where (0, 0) of local metres is on the globe."""

    latitude: Annotated[float, between(-89, 89)]
    longitude: Annotated[float, between(-180, 180)]


def _require_order(table: ConfigTable, small: str, large: str) -> None:
    if (low := getattr(table, small)) > (high := getattr(table, large)):
        raise ValueError(
            _(
                "{small} = {low:g} must not exceed {large} = {high:g}",
                small=small,
                low=low,
                large=large,
                high=high,
            )
        )
