"""What all displays share. matplotlib is imported only once there is something to draw."""

from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"

# For whatever a picture's main line is compared with.
REFERENCE_STYLE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 1.2}


class Display:
    """A picture that keeps what it was drawn on."""

    ax_: Axes  #: The matplotlib axes that were last drawn on.
    figure_: Any  #: Their figure.

    def _start(self, ax: "Axes | None", xlabel: str, ylabel: str) -> Axes:
        """Label the axes to draw on, making them if there are none."""
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError as error:
                message = f"{type(self).__name__} needs matplotlib: run `pip install matplotlib`."
                raise ImportError(message) from error
            _, ax = plt.subplots(layout="constrained")
        ax.set(xlabel=xlabel, ylabel=ylabel)
        self.ax_, self.figure_ = ax, ax.figure
        return ax


def use_whole_numbers(*axes: Any) -> None:
    """Put the ticks of each axis on integers only."""
    for axis in axes:
        axis.get_major_locator().set_params(integer=True)
