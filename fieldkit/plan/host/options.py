"""The options of `plan host`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fieldkit.errors import InputError
from fieldkit.i18n import _

UNSTATED_ERROR = 0.03


@dataclass(frozen=True)
class HostFitOptions:
    """How to choose the data and fit the model.

    `floor` is the minimum error, as a fraction of the voltage. `ramp_s` is the turn-off time for
    readings that describe no pulse. `rays` numbers two rays of the CED that were used as one
    grounded line source. `names` selects soundings.
    """

    layers: int | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    polarization: bool = False
    first_s: float = 0.0
    last_s: float = float("inf")
    floor: float = 0.01
    ramp_s: float | None = None
    rays: tuple[int, int] | None = None
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        ranges = {
            "--floor": (self.floor, 0, 0.5),
            "--first": (self.first_s, 0, 10),
            "--last": (self.last_s, self.first_s, float("inf")),
            "--ramp": (self.ramp_s or 0, 0, 0.1),
        }
        for option, (value, low, high) in ranges.items():
            if not low <= value <= high:
                message = _(
                    "{value:g} is outside {low:g} to {high:g}", value=value, low=low, high=high
                )
                raise InputError(message, place=option)
