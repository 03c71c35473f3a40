"""How results show themselves: as text, as HTML, as a data frame and as a plot.

Results are made low in the stack, and tables and plots high. So these base classes only pass each call on to a
presenter, which the package's `__init__` supplies. They add no field and no state.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Presenter(Protocol):
    def text_of(self, result: object) -> str: ...

    def html_of(self, result: object) -> str: ...

    def frame_of(self, result: object, table: str | None) -> DataFrame: ...

    def plot_of(self, result: object, ax: Axes | None, kind: str | None, options: dict[str, Any]) -> Axes: ...


_presenter: Callable[[], Presenter]


def present_with(load: Callable[[], Presenter]) -> None:
    """`load` is called only when something is shown."""
    global _presenter
    _presenter = load


class Presentable:
    """A result or a distribution."""

    def _repr_html_(self) -> str:
        return _presenter().html_of(self)

    def to_frame(self, table: str | None = None) -> DataFrame:
        """Its main table, or the one named, as a pandas data frame. `attrs["warnings"]` has any warnings."""
        return _presenter().frame_of(self, table)

    def plot(self, ax: Axes | None = None, kind: str | None = None, **options: Any) -> Axes:
        """Draw its main plot, or the one of this `kind`, on `ax` or on a new figure. `scale` is "linear" or "log".

        A fit, a comparison and a distribution also take `losses`, to draw beside them, as `quantail.plot` does.
        """
        return _presenter().plot_of(self, ax, kind, options)


class Result(Presentable):
    """The base of the dataclass that a public function or a study returns."""

    def __init_subclass__(cls) -> None:
        # `dataclass` would write a repr of every field, unless the class has one of its own.
        if "__repr__" not in vars(cls):
            cls.__repr__ = Result.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return _presenter().text_of(self)
