"""What to tell the user when a quick model is out of its range and there is no `--solver 3d`."""

from collections.abc import Iterable, Sequence

from fieldkit.answer import WarningMessage
from fieldkit.i18n import _


def is_out_of_range(warnings: Iterable[WarningMessage]) -> bool:
    """Whether any of the warnings says that a quick model was used outside its range."""
    return any(not isinstance(warning, str) and warning.out_of_range for warning in warnings)


def solver_commands(warnings: Sequence[WarningMessage]) -> list[str]:
    """A note that lists the commands with the 3-D solver, if the warnings need it and lack it."""
    note = _(
        "Only the quick models are used here. --solver 3d is an option of the commands fieldkit "
        "plan response, plan relief, plan depth, plan place, plan budget, plan report and qc."
    )
    return [note] if is_out_of_range(warnings) and note not in warnings else []
