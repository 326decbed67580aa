"""The models' warnings and errors, each kept as a template and values for translation."""

import math


class Caveat:
    """A warning about the limits of a result. ``str()`` gives it in English.

    Parameters
    ----------
    template : str
        The English text, with fields in braces as for `str.format`.
    **values
        The value of each field.

    Attributes
    ----------
    out_of_range : bool
        True if a quick model was used outside its range of validity, so that the result should be
        checked with the 3-D solver.
    """

    out_of_range = False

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


class OutOfRange(Caveat):
    """A caveat that says that a quick model was used outside its range of validity."""

    out_of_range = True


class ModelError(ValueError):
    """An input that is invalid for a model. ``str()`` gives the reason in English.

    Parameters
    ----------
    template : str
        The English text, with fields in braces as for `str.format`.
    **values
        The value of each field.
    """

    def __init__(self, template: str, /, **values: object) -> None:
        super().__init__(template)
        self.template = template
        self.values = values

    def __str__(self) -> str:
        return self.template.format(**self.values)


def require_positive(name: str, value: float) -> None:
    """Raise a `ModelError` that names the value unless it is a finite number above zero."""
    if not 0 < value < math.inf:
        raise ModelError(
            "{name} is {value:g}; it must be a finite number above 0", name=name, value=value
        )


def require_within(name: str, value: float, low: float, high: float) -> None:
    """Raise a `ModelError` that names the value unless ``low <= value <= high``."""
    if not low <= value <= high:
        raise ModelError(
            "{name} is {value:g}; it must be from {low:g} to {high:g}",
            name=name,
            value=value,
            low=low,
            high=high,
        )
