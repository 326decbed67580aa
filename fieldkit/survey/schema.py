"""The survey: all the tables of its file, and the checks between them."""

import math
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, model_validator

from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.survey.crs import Frame
from fieldkit.survey.document import SurveyDocument
from fieldkit.survey.meter import MeterConfig
from fieldkit.survey.settings import (
    DepthConfig,
    NoiseConfig,
    PlaceConfig,
    QcConfig,
    ScheduleConfig,
    SensorConfig,
    StackingConfig,
    ToleranceConfig,
    TransmitterConfig,
)
from fieldkit.survey.tables import (
    MAX_PICKETS,
    CedConfig,
    GatesConfig,
    GridConfig,
    HaloConfig,
    KeepOutConfig,
    LayerConfig,
    LineConfig,
    OriginConfig,
    PicketConfig,
    PicketFileConfig,
    PipelineConfig,
    PulseConfig,
    ReliefConfig,
    TargetConfig,
    WireConfig,
)
from fieldkit.survey.values import ConfigTable, Name, tables, whole

SURVEY_FORMAT = 1


class Survey(ConfigTable):
    """Once loaded, `pickets`, `pipelines` and `keep_outs` include those from grids and files."""

    format: Annotated[int, whole(1, SURVEY_FORMAT)] = SURVEY_FORMAT
    name: Name | None = None
    crs: str | None = None
    crs_operation: str | None = None
    origin: OriginConfig | None = None

    layers: Annotated[tuple[LayerConfig, ...], tables(50)] = Field((), alias="layer")
    ced: CedConfig | None = None
    wires: Annotated[tuple[WireConfig, ...], tables(256)] = Field((), alias="wire")
    pulse: PulseConfig | None = None
    gates: GatesConfig = Field(default_factory=GatesConfig)

    pickets: Annotated[tuple[PicketConfig, ...], tables(MAX_PICKETS)] = Field((), alias="picket")
    grids: Annotated[tuple[GridConfig, ...], tables(100)] = Field((), alias="grid")
    picket_files: Annotated[tuple[PicketFileConfig, ...], tables(100)] = Field(
        (), alias="picket_file"
    )
    lines: Annotated[tuple[LineConfig, ...], tables(10_000)] = Field((), alias="line")

    pipelines: Annotated[tuple[PipelineConfig, ...], tables(100)] = Field((), alias="pipeline")
    relief: ReliefConfig | None = None
    targets: Annotated[tuple[TargetConfig, ...], tables(100)] = Field((), alias="target")
    haloes: Annotated[tuple[HaloConfig, ...], tables(100)] = Field((), alias="halo")
    keep_outs: Annotated[tuple[KeepOutConfig, ...], tables(10_000)] = Field((), alias="keep_out")

    sensor: SensorConfig = Field(default_factory=SensorConfig)
    stacking: StackingConfig = Field(default_factory=StackingConfig)
    noise: NoiseConfig = Field(default_factory=NoiseConfig)
    transmitter: TransmitterConfig = Field(default_factory=TransmitterConfig)
    meter: MeterConfig | None = None
    tolerance: ToleranceConfig = Field(default_factory=ToleranceConfig)
    depth: DepthConfig = Field(default_factory=DepthConfig)
    place: PlaceConfig = Field(default_factory=PlaceConfig)
    schedule: ScheduleConfig = Field(default_factory=ScheduleConfig)
    qc: QcConfig = Field(default_factory=QcConfig)

    _document: SurveyDocument = PrivateAttr(default_factory=SurveyDocument)
    _frame: Frame = PrivateAttr(default_factory=Frame)
    _warnings: tuple[str, ...] = PrivateAttr(())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the CRS, and what was assumed or skipped in the files that it names."""
        return self._warnings

    def read_relief(self) -> None:
        """Add the elevation grids and their `.prj` files to `document.files`, if they exist."""
        for file in self.relief.files if self.relief else ():
            with suppress(InputError):
                self.document.read(file)
                self.document.sidecars(file)(".prj")

    @property
    def document(self) -> SurveyDocument:
        return self._document

    @property
    def frame(self) -> Frame:
        return self._frame

    @property
    def title(self) -> str:
        return self.name or self.document.name

    @property
    def paths(self) -> list[Path]:
        """The survey file and the files that it names. Empty if the survey came from a session."""
        if (folder := self.document.folder) is None:
            return []
        relief = self.relief.files if self.relief else ()
        own = Path(self.document.name).name
        return [folder / name for name in (own, *self.document.files, *relief)]

    def input_error(self, message: str) -> InputError:
        """An error that names this survey's file."""
        return InputError(message, place=self.document.name)

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        if self.ced and self.wires:
            raise ValueError(_("give either [ced] or [[wire]], not both"))
        if self.crs and self.origin:
            raise ValueError(_("give either crs or [origin], not both"))
        if sum(grid.profiles * grid.pickets for grid in self.grids) > MAX_PICKETS:
            raise ValueError(_("there are more than {most} pickets", most=MAX_PICKETS))
        self._check_layers()
        if self.meter:
            if self.ced is None:
                raise ValueError(_("[meter] measures the rays of a [ced], and there is none"))
            self.meter.check_rays(self.ced.rays)
        given = self.gates.model_fields_set & {"times_s", "last_s"}
        if self.pulse and given and self.gates.latest_s > self.pulse.off_s:
            raise ValueError(
                _(
                    "[gates]: the gate at {time:g} s is after the off-time, off_s = {off:g}",
                    time=self.gates.latest_s,
                    off=self.pulse.off_s,
                )
            )
        return self

    def _check_layers(self) -> None:
        for number, layer in enumerate(self.layers, 1):
            last = number == len(self.layers)
            if last and layer.thickness_m is not None:
                problem = _("the last layer is a half-space and takes no thickness_m")
            elif not last and layer.thickness_m is None:
                problem = _("thickness_m is missing; only the last layer has none")
            elif math.isinf(layer.resistivity_ohm_m) and (number == 1 or not last):
                problem = _(
                    "resistivity_ohm_m = inf is allowed only for the last of several layers"
                )
            else:
                continue
            raise ValueError(f"[[layer]] {number}: {problem}")

    def repeated_name(self) -> str | None:
        """A name that two pickets, or two lines, share."""
        for named in (self.pickets, self.lines):
            for name, count in Counter(item.name for item in named).most_common(1):
                if count > 1:
                    return name
        return None
