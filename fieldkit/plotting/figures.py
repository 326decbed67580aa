"""Creating figures and saving them."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from fieldkit.errors import InputError
from fieldkit.files.outputs import write_output
from fieldkit.i18n import _

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_FORMATS = ("png", "svg", "pdf")
PAGE_WIDTH_INCHES = 9.6


def new_figure(
    height_inches: float,
    width_inches: float = PAGE_WIDTH_INCHES,
    *,
    dpi: int = 125,
    fit_margins: bool = True,
) -> "Figure":
    """An empty figure, by default as wide as the page of a report."""
    from matplotlib.figure import Figure

    size = width_inches, height_inches
    return Figure(figsize=size, dpi=dpi, layout="constrained" if fit_margins else None)


def figure_bytes(figure: "Figure", file_format: str) -> bytes:
    """The contents of an image file. An SVG has no date or web address in its metadata."""
    metadata = dict.fromkeys(("Date", "Creator", "Type")) if file_format == "svg" else None
    contents = io.BytesIO()
    figure.savefig(contents, format=file_format, metadata=metadata)
    return contents.getvalue()


def save_plot(draw: "Callable[[Figure], None]", path: Path) -> None:
    """Call `draw` on a new figure, and save that in the format given by the file's suffix."""
    file_format = path.suffix.lower().lstrip(".")
    if file_format not in PLOT_FORMATS:
        raise InputError(_("the name of a plot must end in .png, .svg or .pdf"), place=path)
    figure = new_figure(8, 12, dpi=110)
    draw(figure)
    write_output(path, figure_bytes(figure, file_format))


def literal(text: str) -> str:
    """Escape a user's text so that matplotlib does not read it as a formula."""
    return text.replace("$", r"\$")
