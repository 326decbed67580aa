"""What the models have to say, as a template and its values so that it can be translated."""

import math


class Caveat:
    """A limit of a result that its reader must know. ``str()`` gives it in English."""

    def __init__(self, template: str, /, **values: object) -> None:
        self.template = template
        self.values = values

    def __str__(self) -> str:
        return self.template.format(**self.values)

    def __repr__(self) -> str:
        return f"Caveat({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Caveat) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))


class ModelError(ValueError):
    """An input that a model cannot take. ``str()`` gives the reason in English."""

    def __init__(self, template: str, /, **values: object) -> None:
        super().__init__(template)
        self.template = template
        self.values = values

    def __str__(self) -> str:
        return self.template.format(**self.values)


def require_positive(name: str, value: float) -> None:
    """Refuse, by its name, a value that is not a finite number above zero."""
    if not 0 < value < math.inf:
        raise ModelError(
            "{name} is {value:g}; it must be a finite number above 0", name=name, value=value
        )


def require_within(name: str, value: float, low: float, high: float) -> None:
    """Refuse, by its name, a value outside a closed range."""
    if not low <= value <= high:
        raise ModelError(
            "{name} is {value:g}; it must be from {low:g} to {high:g}",
            name=name,
            value=value,
            low=low,
            high=high,
        )
