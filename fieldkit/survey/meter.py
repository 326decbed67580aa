"""The survey file's `[meter]` table, which describes the meter of the ray currents."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from fieldkit.i18n import _
from fieldkit.survey.values import ConfigTable, between, listing, one_of, whole

REGISTERS_PER_NUMBER = {
    "int16": 1,
    "uint16": 1,
    "int32": 2,
    "uint32": 2,
    "float32": 2,
    "float64": 4,
}
LAST_REGISTER = 65_535
_MODBUS_KEYS = ("address", "register_type", "registers", "number_type", "word_order")
_TEXT_KEYS = ("columns", "numbers_per_line")

_ONE_OR_LIST = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
_LIST = listing(1, 64)
Address = Annotated[int, whole(1, 247)]
RegisterType = Annotated[str, one_of("input", "holding")]
Register = Annotated[int, whole(0, LAST_REGISTER)]
NumberType = Annotated[str, one_of(*REGISTERS_PER_NUMBER)]
WordOrder = Annotated[str, one_of("big", "little")]
Factor = Annotated[float, between(-1e9, 1e9)]
Column = Annotated[int, whole(1, 256)]


class MeterConfig(ConfigTable):
    """Each tuple holds one value for all rays, or one for each ray.

    The current in amperes is the meter's number × `scale` + `offset`.
    """

    protocol: Annotated[str, one_of("modbus", "text")]
    reading: Annotated[str, one_of("instantaneous", "peak", "rms")] = "instantaneous"
    update_s: Annotated[float, between(0, 60)] = 0.0
    scale: Annotated[tuple[Factor, ...], _LIST, _ONE_OR_LIST] = (1.0,)
    offset: Annotated[tuple[Factor, ...], _LIST, _ONE_OR_LIST] = (0.0,)

    baud: Annotated[int, whole(300, 4_000_000)] = 9600
    data_bits: Annotated[int, whole(7, 8)] = 8
    parity: Annotated[str, one_of("none", "even", "odd")] = "none"
    stop_bits: Annotated[int, whole(1, 2)] = 1

    address: Annotated[tuple[Address, ...], _LIST, _ONE_OR_LIST] = (1,)
    register_type: Annotated[tuple[RegisterType, ...], _LIST, _ONE_OR_LIST] = ("input",)
    registers: Annotated[tuple[Register, ...], _LIST, _ONE_OR_LIST] = ()
    number_type: Annotated[tuple[NumberType, ...], _LIST, _ONE_OR_LIST] = ()
    word_order: Annotated[tuple[WordOrder, ...], _LIST, _ONE_OR_LIST] = ("big",)
    timeout_s: Annotated[float, between(0.05, 10)] = 0.5

    columns: Annotated[tuple[Column, ...], _LIST, _ONE_OR_LIST] = (1,)
    numbers_per_line: Column | None = None

    @model_validator(mode="after")
    def _keys_fit_the_protocol(self) -> Self:
        is_modbus = self.protocol == "modbus"
        for key in _TEXT_KEYS if is_modbus else (*_MODBUS_KEYS, "timeout_s"):
            if key in self.model_fields_set:
                raise ValueError(
                    _('{key} has no effect with protocol = "{name}"', key=key, name=self.protocol)
                )
        if is_modbus and not (self.registers and self.number_type):
            raise ValueError(_("a Modbus meter needs registers and number_type"))
        if is_modbus and self.data_bits != 8:
            raise ValueError(_("Modbus RTU needs data_bits = 8"))
        if 0 in self.scale:
            raise ValueError(_("scale cannot be 0"))
        return self

    def per_ray(self, key: str, rays: int) -> tuple:
        values = getattr(self, key)
        return values * rays if len(values) == 1 else values

    def ray_columns(self, rays: int) -> tuple[int, ...]:
        """A single column is that of ray 1, and the other rays follow it."""
        first = self.columns[0]
        return tuple(range(first, first + rays)) if len(self.columns) == 1 else self.columns

    def ray_registers(self, rays: int) -> tuple[int, ...]:
        """Each ray's first register.

        If only one is given, it is the first at each address, and the other rays there follow it.
        """
        if len(self.registers) > 1:
            return self.registers
        following: dict[int, int] = {}
        registers = []
        for address, size in zip(self.per_ray("address", rays), self._sizes(rays), strict=True):
            registers.append(following.get(address, self.registers[0]))
            following[address] = registers[-1] + size
        return tuple(registers)

    def check_rays(self, rays: int) -> None:
        """Raise ValueError unless each ray has a channel of its own."""
        for key in ("scale", "offset", "columns", *_MODBUS_KEYS):
            if (count := len(getattr(self, key))) not in (0, 1, rays):
                message = _(
                    "[meter]: {key} has {count} entries; give one value, or one for each of the "
                    "{rays} rays",
                    key=key,
                    count=count,
                    rays=rays,
                )
                raise ValueError(message)
        places = self._words(rays) if self.protocol == "modbus" else self.ray_columns(rays)
        if len(set(places)) < len(places):
            raise ValueError(_("[meter]: two rays share a register or a column"))
        if self.numbers_per_line and self.numbers_per_line < max(self.ray_columns(rays)):
            raise ValueError(_("[meter]: numbers_per_line is less than the last ray's column"))
        if self.protocol == "modbus" and max(word[2] for word in self._words(rays)) > LAST_REGISTER:
            raise ValueError(_("[meter]: the registers run past {last}", last=LAST_REGISTER))

    def _sizes(self, rays: int) -> list[int]:
        return [REGISTERS_PER_NUMBER[name] for name in self.per_ray("number_type", rays)]

    def _words(self, rays: int) -> list[tuple[int, str, int]]:
        """The address, register type and number of every register that is read."""
        channels = zip(
            self.per_ray("address", rays),
            self.per_ray("register_type", rays),
            self.ray_registers(rays),
            self._sizes(rays),
            strict=True,
        )
        return [
            (address, kind, first + step)
            for address, kind, first, size in channels
            for step in range(size)
        ]
