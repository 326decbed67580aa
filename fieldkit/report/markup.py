"""Pieces of HTML. `tag` and `table` escape their text; `wrap` and a caption take HTML."""

import base64
import io
from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure

from fieldkit.answer import Table

PAGE_INCHES = 9.6
DOTS_PER_INCH = 125


def tag(name: str, text: str, style: str = "") -> str:
    return wrap(name, [escape(text)], style)


def wrap(name: str, pieces: Sequence[str], style: str = "") -> str:
    """`pieces` are HTML already."""
    opening = f'{name} class="{style}"' if style else name
    return f"<{opening}>{''.join(pieces)}</{name}>\n"


def table(content: Table, row_styles: Sequence[str] = ()) -> str:
    if not content.rows:
        return ""
    styles = row_styles or [""] * len(content.rows)
    head = wrap("tr", [tag("th", column) for column in content.columns])
    rows = [
        wrap("tr", [tag("td", cell) for cell in row], style)
        for row, style in zip(content.rows, styles, strict=True)
    ]
    caption = tag("caption", content.title) if content.title else ""
    return wrap("table", [caption, wrap("thead", [head]), wrap("tbody", rows)])


def sheet_of_paper(height_inches: float) -> Figure:
    return Figure(figsize=(PAGE_INCHES, height_inches), dpi=DOTS_PER_INCH, layout="constrained")


def picture(figure: Figure, description: str, style: str = "", caption: str = "") -> str:
    data = io.BytesIO()
    figure.savefig(data, format="png")
    source = f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode('ascii')}"
    image = f'<img alt="{escape(description)}" src="{source}">'
    return wrap("figure", [image, caption and wrap("figcaption", [caption])], style)
