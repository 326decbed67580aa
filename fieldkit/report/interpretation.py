"""The report's sections on the fitted bodies and the 3-D image."""

from fieldkit.answer import Answer, warning_text
from fieldkit.documents.blocks import Block, DocumentSection, Image, Paragraph
from fieldkit.plotting.figures import new_figure


def answer_section(answer: Answer) -> DocumentSection:
    """The text and tables that the command prints, its warnings, and its plot."""
    blocks: list[Block] = [Paragraph(x) if isinstance(x, str) else x for x in answer.body]
    blocks += [Paragraph(warning_text(warning), "warning") for warning in answer.warnings]
    if answer.draw:
        figure = new_figure(6.8)
        answer.draw(figure)
        blocks.append(Image.of(figure, answer.title))
    return DocumentSection(answer.title, blocks)
