"""What all the plots share: colours, axes, and text that stays text."""

from textwrap import fill, shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import offset_copy

from pymc_frechet.reading.cells import UNITS
from pymc_frechet.text import printable

# Okabe and Ito's colours. Each has its own dashes too, for a page printed in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":")
_TITLE_WIDTH = 40
_DIGIT_WIDTH = 0.62
"""As a share of the font's size."""
DATA = "#222222"
FAINT = "#999999"
WIDE_RANGE = 30.0
"""Values that span more than this factor get a log axis."""


def literal(text: object) -> str:
    """Text that Matplotlib will not read as mathematics, or hide from a legend."""
    text = printable(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def time_label(unit: str, maxima: bool = False) -> str:
    """The label of an axis of lifetimes, which may be strengths or flows."""
    if maxima:
        return f"Level ({unit})" if unit else "Level"
    if not unit or unit.lower().rpartition(" ")[2] in UNITS:
        return f"Time ({unit})" if unit else "Time"
    return f"Value ({unit})"


def line(position: int) -> dict[str, Any]:
    """The style of the curve at this position."""
    colour = COLOURS[position % len(COLOURS)]
    dashes = _DASHES[position % len(_DASHES)]
    return {"color": colour, "linestyle": dashes, "linewidth": 1.6 if position else 2.0}


def prepared(ax: Axes | None, title: str, xlabel: str, ylabel: str, whose: str = "") -> Axes:
    """The given axes or new ones, labelled. Under the title stands `whose` lives they show."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    lines = [title, shorten(whose, 2 * _TITLE_WIDTH, placeholder=" ...")]
    heading = "\n".join(fill(literal(text), _TITLE_WIDTH) for text in lines if text)
    ax.set_title(heading, loc="left", fontsize="medium", fontweight="bold")
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel), axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    return ax


def _tick(value: float, _: object) -> str:
    return f"{value:z,.9g}"


class _Uncrowded(Locator):
    """The ticks of the first of some locators whose labels leave each other room, as drawn."""

    def __init__(self, *choices: Locator) -> None:
        self.choices = choices

    def __call__(self) -> Any:
        axis: Any = self.axis
        return self.tick_values(*sorted(axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> Any:
        for choice in self.choices:
            ticks = np.asarray(choice.tick_values(vmin, vmax))
            ticks = ticks[(vmin <= ticks) & (ticks <= vmax)]
            if self._have_room(ticks, vmin, vmax):
                return ticks
        while not self._have_room(ticks, vmin, vmax):
            ticks = ticks[::2]
        return ticks

    def _have_room(self, ticks: np.ndarray, low: float, high: float) -> bool:
        axis: Any = self.axis
        scaled = axis.get_transform().transform(np.array([low, high, *ticks]))
        gaps = np.diff(scaled[2:]) / (scaled[1] - scaled[0])
        em = axis.majorTicks[0].label1.get_size() * axis.figure.dpi / 72
        if axis.axis_name == "y":
            return bool((gaps * axis.axes.bbox.height > 1.2 * em).all())
        widths = np.array([_DIGIT_WIDTH * em * (len(_tick(tick, None)) + 1) for tick in ticks])
        return bool((gaps * axis.axes.bbox.width > (widths[:-1] + widths[1:]) / 2).all())


def set_scale(ax: Axes, which: str, low: float, high: float, log: bool | None = None) -> None:
    """Set an axis's range, on a log scale if it is wide, with ticks as plain numbers."""
    if log is None:
        log = low > 0 and high > WIDE_RANGE * low
    low, high = np.clip([low, max(high, low + 1e-3 * abs(low))], 1e-150 if log else -1e150, 1e150)
    axis = getattr(ax, f"{which}axis")
    choices: list[Locator] = [MaxNLocator(n, steps=[1, 2, 2.5, 5, 10]) for n in (5, 4, 3)]
    if log:
        getattr(ax, f"set_{which}scale")("log")
        axis.set_minor_formatter(NullFormatter())
    if log and high >= 4 * low:
        within_a_decade = [(1, 2, 5), (1, 3), (1,)] if high < 200 * low else [(1,)]
        choices = [LogLocator(subs=subs, numticks=7) for subs in within_a_decade]
    axis.set_major_locator(_Uncrowded(*choices))
    axis.set_major_formatter(FuncFormatter(_tick))
    getattr(ax, f"set_{which}lim")(low, high)


def legend(ax: Axes) -> Axes:
    """Add a quiet legend below the axes, where it covers nothing."""
    labels = ax.get_legend_handles_labels()[1]
    columns = 2 if max(map(len, labels), default=0) <= _TITLE_WIDTH * 0.7 else 1
    below = offset_copy(ax.transAxes, ax.get_figure(), y=-32, units="points")  # type: ignore[arg-type]
    place: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": below,
    }
    ax.legend(fontsize="small", frameon=False, ncols=columns, **place)
    return ax


def band(ax: Axes, x: Any, lower: Any, upper: Any, color: Any = COLOURS[0], **look: Any) -> None:
    """Shade an interval along a curve."""
    ax.fill_between(x, lower, upper, color=color, alpha=0.15, linewidth=0, **look)
