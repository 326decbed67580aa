"""The blocks that a document is made of.

Each class is rendered by the macro of the same name in `templates/blocks.html`. All text is
plain and already translated, and the template escapes it. A `style` is a CSS class.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fieldkit.answer import Table
from fieldkit.plotting.figures import figure_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: str = ""


@dataclass(frozen=True)
class Subheading:
    text: str


@dataclass(frozen=True)
class StyledTable:
    """A table with a style for each row. Like a plain `Table`, it is left out if it has no rows."""

    table: Table
    row_styles: Sequence[str]


@dataclass(frozen=True)
class Image:
    """A figure as a PNG. `description` is the alternative text; `caption` follows `title`."""

    png_base64: str
    description: str
    title: str = ""
    caption: str = ""
    style: str = ""

    @classmethod
    def of(cls, figure: "Figure", description: str, **fields: str) -> "Image":
        """Render the figure now, so that a long report does not keep its figures in memory."""
        return cls(base64.b64encode(figure_bytes(figure, "png")).decode(), description, **fields)


@dataclass(frozen=True)
class ImagePair:
    """Two images side by side, or one that takes half the width."""

    images: Sequence[Image]


@dataclass(frozen=True)
class Totals:
    """A row of large numbers, each given as (number, label, style)."""

    totals: Sequence[tuple[int, str, str]]


@dataclass(frozen=True)
class ImageToggle:
    """Two sets of images and a checkbox that chooses between them, if `checked` has any.

    Each image has its description as a heading. `name` must be unique in the document.
    """

    name: str
    label: str
    unchecked: Sequence[Image]
    checked: Sequence[Image]


@dataclass(frozen=True)
class Signatures:
    """A row of lines to sign on, each with its label underneath."""

    labels: Sequence[str]


Block = (
    Paragraph
    | Subheading
    | Table
    | StyledTable
    | Image
    | ImagePair
    | Totals
    | ImageToggle
    | Signatures
)


@dataclass(frozen=True)
class DocumentSection:
    title: str
    blocks: Sequence[Block]
    style: str = ""
