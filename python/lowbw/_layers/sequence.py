"""The result of `lowbw.layers`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, overload

from .._display import html, text
from .._inputs import Csr
from . import explorer
from .peeling import NO_TRIANGLES, Peeling
from .records import Layer, Remainder, overview


class Layers(Sequence[Layer]):
    """A sequence of `Layer`, made by `lowbw.layers`. It prints as a table.

    `lowbw.plot.layers`, `triangles`, `cluster` and `graph` take it in place of a plan.
    """

    def __init__(
        self,
        patterns: Sequence[Csr],
        layers: list[Layer],
        left: int,
        size: int,
        labels: list[Any] | None,
    ) -> None:
        self._patterns = patterns
        self._layers = layers
        self._left = left
        self._size = size
        self._labels = labels

    @property
    def size(self) -> int:
        """The most nodes that a cluster may have in each of I, J and K."""
        return self._size

    @property
    def triangles(self) -> int:
        """All triangles of the patterns: those of the layers and those of the remainder."""
        return self._left + sum(layer.triangles for layer in self._layers)

    @property
    def remainder(self) -> Remainder:
        """What the layers leave."""
        return Remainder(self._left, None, 0, 0)

    @property
    def labels(self) -> list[Any] | None:
        """The graph's node for each index, or `None` if the input was matrices."""
        return None if self._labels is None else list(self._labels)

    def explore(self, *, labels: Iterable[Any] | None = None) -> Any:
        """A notebook widget that steps through the layers and their clusters.

        Args:
            labels: Names for the nodes, as in `lowbw.plot.cluster`. By default the graph's own.

        Returns:
            An `ipywidgets.VBox`. It needs ipywidgets, matplotlib and a running kernel.
        """
        return explorer.explore(self._peeling(), labels, self._repr_html_())

    def _peeling(self) -> Peeling:
        return Peeling(self._patterns, self._layers, self.remainder, labels=self._labels)

    @overload
    def __getitem__(self, at: int) -> Layer: ...
    @overload
    def __getitem__(self, at: slice) -> list[Layer]: ...
    def __getitem__(self, at: int | slice) -> Layer | list[Layer]:
        return self._layers[at]

    def __len__(self) -> int:
        return len(self._layers)

    def _headline(self) -> str:
        held = text.share(self.triangles - self._left, self.triangles)
        return (
            f"{held} of {text.count(self.triangles, 'triangle')} in "
            f"{text.count(len(self), 'layer')}, with clusters of size {self._size:,}"
        )

    def __repr__(self) -> str:
        if not self._layers:
            return NO_TRIANGLES
        return f"{self._headline()}\n{text.table(overview(self._layers, self.remainder))}"

    def _repr_html_(self) -> str:
        if not self._layers:
            return html.card("Layers", notes=[NO_TRIANGLES])
        header, *rows = overview(self._layers, self.remainder)
        return html.card(self._headline(), html.table(header, rows, bar=2))
