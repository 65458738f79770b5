"""A plot that is yet to be drawn: as SVG for the page, or as a file for a paper."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

from rich.cells import cell_len

from jaxcge.report.plots import height_for

#: Each format of file, and the metadata that would make two runs differ.
FORMATS = {"pdf": ["CreationDate"], "png": [], "svg": ["Creator", "Date", "Format", "Type"]}
_PAGE_WIDTH, _PAPER_WIDTH = 9.0, 7.5
_INCHES_PER_CHARACTER = 0.072
_NO_GLYPH = "Glyph .* missing from|Matplotlib currently does not support"
# SVG leaves labels as text, for the reader's fonts. Journals refuse the Type 3 fonts that a PDF has by default.
_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "jaxcge", "pdf.fonttype": 42}


class Drawing:
    def __init__(self, plot: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        self.plot, self.arguments, self.options = plot, arguments, options

    def inline(self) -> str:
        text = self._saved("svg", _PAGE_WIDTH)[0].decode()
        svg = re.sub(r"<svg [^>]*?(viewBox=\"[^\"]*\")[^>]*>", r'<svg role="img" \1>', text, count=1)
        return re.sub(r'<g id="[\w.]+_\d+"', "<g", svg[svg.index("<svg") :])

    def file(self, kind: str) -> tuple[bytes, bool]:
        """With whether some letters were left blank, for want of a font."""
        content, lacks_letters = self._saved(kind, _PAPER_WIDTH, bbox_inches="tight", dpi=300)
        return content, lacks_letters and kind != "svg"

    def _saved(self, kind: str, width: float, **options: Any) -> tuple[bytes, bool]:
        import matplotlib

        content = io.BytesIO()
        with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", _NO_GLYPH)
            self._figure(width).savefig(content, format=kind, metadata=dict.fromkeys(FORMATS[kind]), **options)
        return content.getvalue(), any(re.match(_NO_GLYPH, str(warning.message)) for warning in caught)

    def _figure(self, width: float) -> Any:
        from matplotlib.figure import Figure

        figure = Figure()
        ax = self.plot(*self.arguments, ax=figure.add_subplot(), **self.options)
        labels, has_rows = [label.get_text() for label in ax.get_yticklabels()], ax.yaxis_inverted()
        height = 0.2 + height_for(len(labels)) if has_rows else 2.8
        # The margin goes by the count of characters, since this machine may lack the reader's fonts.
        left = 0.4 + _INCHES_PER_CHARACTER * max(map(cell_len, labels), default=0)
        # There is no such label, but to place it Matplotlib would measure every row's.
        ax.yaxis.set_label_coords(0, 0.5)
        legend = ax.get_legend()
        top = 0.3 + 0.2 * ((len(legend.get_texts()) - 1) // (5 if has_rows else 4) if legend else 0)
        top += 0.2 * bool(legend and ax.get_title("left"))
        figure.set_size_inches(width, height := height + top - 0.3)
        figure.subplots_adjust(left / width, 0.6 / height, 1 - 0.45 / width, 1 - top / height)
        return figure
