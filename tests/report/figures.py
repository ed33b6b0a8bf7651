"""What must hold for every figure."""

import re
from itertools import pairwise

from matplotlib.backends.backend_agg import FigureCanvasAgg

#: These axes count, or list names.
_WITHOUT_UNIT = ("Sample number", "Correlation")


def assert_readable(figure):
    """Data in each panel, a unit on each axis, no label cut off and no ticks that collide."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    for axes in figure.axes:
        assert axes.has_data()
        for axis in (axes.xaxis, axes.yaxis, *(bar.yaxis for bar in axes.child_axes)):
            _assert_ticks_readable(axis)
    drawn, paper = figure.get_tightbbox(canvas.get_renderer()), figure.bbox_inches.padded(0.01)
    assert paper.contains(*drawn.min)
    assert paper.contains(*drawn.max)


def _assert_ticks_readable(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = [
        tick.label2 if tick.label2.get_visible() else tick.label1
        for tick, place in zip(axis.get_major_ticks(), axis.get_majorticklocs(), strict=True)
        if low <= place <= high
    ]
    ticks = [tick for tick in ticks if tick.get_visible()]
    if ticks and re.match(r"−?\d", ticks[0].get_text()):
        name = axis.get_label_text()
        assert len(ticks) > 1, name
        assert name in _WITHOUT_UNIT or re.search(r"\(.+\)", name), name
    boxes = [tick.get_window_extent() for tick in ticks if not tick.get_rotation()]
    assert not any(one.overlaps(other) for one, other in pairwise(boxes)), ticks


def dots(axes):
    """The x and y of each series of dots."""
    return [line.get_data() for line in axes.lines if line.get_marker() == "o"]
