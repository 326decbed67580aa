from typing import get_args

from fieldkit.answer import Table
from fieldkit.documents import blocks
from fieldkit.documents.render import render_document

TEXT = '<script>"&{{ 1 }}'
ESCAPED = "&lt;script&gt;&#34;&amp;{{ 1 }}"


def test_every_kind_of_block_is_rendered_with_its_text_escaped():
    table = Table(TEXT, [TEXT], [[TEXT]])
    image = blocks.Image("AAAA", TEXT, TEXT, TEXT, TEXT)
    examples = [
        (blocks.Paragraph(TEXT, TEXT), 2),
        (blocks.Subheading(TEXT), 1),
        (blocks.Signatures([TEXT, TEXT]), 2),
        (table, 3),
        (blocks.StyledTable(table, [TEXT]), 4),
        (image, 4),
        (blocks.ImagePair([image, image]), 8),
        (blocks.Totals([(1, TEXT, TEXT)]), 2),
        (blocks.ImageToggle("toggle", TEXT, [image], [image]), 11),
    ]
    assert {type(block) for block, _count in examples} == set(get_args(blocks.Block))
    for block, count in examples:
        sections = [blocks.DocumentSection("Section", [block])]
        page = render_document("report.html", "Title", subtitle="", sections=sections).decode()
        assert "<script" not in page
        assert page.count(ESCAPED) == count, block
