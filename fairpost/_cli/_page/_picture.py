"""A bar for each applicant, from where scores alone would put them to where the rules do.

The bars stretch with the page and the text does not, so the picture can be read on a phone.
"""

from collections.abc import Mapping

import numpy as np

from fairpost._cli._page._html import Html, tag
from fairpost._utils._typing import Bools, Floats

_MOST_BARS = 150  # about two pixels each on a phone
_HEIGHT = 1000


def picture(
    before: Floats, after: Floats, ticks: Mapping[float, str], ends: tuple[str, str], about: str
) -> Html:
    """Return an SVG element.

    `ticks` label the vertical axis and span it, and `ends` label the horizontal one. Where
    neighbours must share a bar, it reaches as far as any of them does, so no loss is hidden.
    """
    low, high = min(ticks), max(ticks)
    starts = np.linspace(0, len(after), min(len(after), _MOST_BARS), endpoint=False).astype(int)
    width = 0.8 if len(starts) <= _MOST_BARS / 3 else 1

    def depth(value: Floats | float) -> Floats:
        return np.round((high - value) / (high - low) * _HEIGHT, 1)

    def bars(kind: str, is_shown: Bools) -> Html:
        top = np.maximum.reduceat(np.where(is_shown, np.maximum(before, after), low), starts)
        bottom = np.minimum.reduceat(np.where(is_shown, np.minimum(before, after), high), starts)
        outlines = [
            f"M{x + (1 - width) / 2:g} {depth(top[x]):g}h{width}V{depth(bottom[x]):g}h-{width}z"
            for x in np.flatnonzero(top > bottom)
        ]
        return tag("path", d="".join(outlines), class_=kind)

    steps = "".join(f"L{x} {y:g}h1" for x, y in enumerate(depth(before[starts])))
    plot = tag(
        "svg",
        bars("gain", after > before),
        bars("loss", after < before),
        tag("path", d=f"M{steps[1:]}", class_="before"),
        viewBox=f"0 0 {len(starts)} {_HEIGHT}",
        preserveAspectRatio="none",
        overflow="visible",
    )
    axes = []
    for value, text in ticks.items():
        y = f"{100 * depth(value) / _HEIGHT:g}%"
        axes.append(tag("line", x2="100%", y1=y, y2=y))
        axes.append(tag("text", text, x=-6, y=y, dy="0.35em", text_anchor="end"))
    axes.append(tag("text", ends[0], y="100%", dy="1.4em"))
    axes.append(tag("text", ends[1], x="100%", y="100%", dy="1.4em", text_anchor="end"))
    return tag("svg", *axes, plot, class_="picture", role="img", aria_label=about)
