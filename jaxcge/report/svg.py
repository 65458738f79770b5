"""A plot as SVG for a page, with its labels left as text for the browser's fonts."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

from rich.cells import cell_len

from jaxcge.report.plots import height_for

_WIDTH = 9.0
_INCHES_PER_CHARACTER = 0.072


def as_svg(plot: Callable[..., Any], *arguments: Any, **options: Any) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    text = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "jaxcge"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = Figure()
        labels = [label.get_text() for label in plot(*arguments, ax=figure.add_subplot(), **options).get_yticklabels()]
        has_rows = figure.axes[0].yaxis_inverted()
        height = 0.2 + height_for(len(labels)) if has_rows else 2.8
        # The margin goes by the count of characters, since this machine may lack the reader's fonts.
        left = 0.4 + _INCHES_PER_CHARACTER * max(map(cell_len, labels), default=0)
        legend = figure.axes[0].get_legend()
        top = 0.3 + 0.2 * ((len(legend.get_texts()) - 1) // (5 if has_rows else 4) if legend else 0)
        figure.set_size_inches(_WIDTH, height := height + top - 0.3)
        figure.subplots_adjust(left / _WIDTH, 0.6 / height, 1 - 0.45 / _WIDTH, 1 - top / height)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    svg = re.sub(
        r"<svg [^>]*?(viewBox=\"[^\"]*\")[^>]*>",
        r'<svg role="img" \1>',
        text.getvalue()[text.getvalue().index("<svg") :],
        count=1,
    )
    return re.sub(r'<g id="[\w.]+_\d+"', "<g", svg)
