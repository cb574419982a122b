"""Finds the text of a figure that a reader could not read."""

from itertools import combinations

from matplotlib.text import Text

from netsurv_nb.display.figures import PRINT_DPI, FigureBlock, house_style


def drawn_texts(figure):
    """Each text that is really drawn, with its box in pixels. Ticks beyond an axis's limits are not."""
    boxes, original = {}, Text.draw

    def recording(text, renderer):
        original(text, renderer)
        if text.get_visible() and text.get_text().strip():
            boxes[text] = text.get_window_extent(renderer)

    Text.draw = recording
    try:
        with house_style():
            figure.set_dpi(PRINT_DPI)
            figure.draw_without_rendering()
    finally:
        Text.draw = original
    return boxes


def misplaced_texts(figure):
    """Those that reach outside the figure, and the upright ones that lie on another."""
    boxes, frame = drawn_texts(figure), figure.bbox.padded(1)
    faults = [
        f"outside: {text.get_text()!r}"
        for text, box in boxes.items()
        if not (frame.contains(*box.min) and frame.contains(*box.max))
    ]
    upright = [(text, box.padded(-4)) for text, box in boxes.items() if text.get_rotation() % 90 == 0]
    return faults + [
        f"overlap: {one.get_text()!r} and {other.get_text()!r}"
        for (one, box), (other, next_box) in combinations(upright, 2)
        if box.overlaps(next_box)
    ]


def figure_faults(blocks):
    """For the figures among ``blocks``, at the page's width and at a phone's."""
    faults = []
    for block in blocks:
        if isinstance(block, FigureBlock):
            with house_style():
                figures = [block.figure, *([block.draw_narrow()] if block.draw_narrow else [])]
            faults += [f"{block.name}, {fault}" for figure in figures for fault in misplaced_texts(figure)]
    return faults


def all_blocks(analysis):
    return [block for name in analysis.section_names() for block in analysis.blocks(name)]
