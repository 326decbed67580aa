"""Where to turn when a quick model is out of its range and `--solver 3d` is not to be had."""

from collections.abc import Iterable, Sequence

from fieldkit.i18n import _

OPTION = "--solver 3d"


def is_out_of_range(caveats: Iterable[str]) -> bool:
    """Every such caveat names the option, in any language."""
    return any(OPTION in caveat for caveat in caveats)


def solver_commands(caveats: Sequence[str]) -> list[str]:
    """The line to add to caveats that name the option, unless they have it already."""
    line = _(
        "Only the quick models are used here. --solver 3d is an option of the commands fieldkit "
        "plan response, plan relief, plan depth and qc."
    )
    return [line] if is_out_of_range(caveats) and line not in caveats else []
