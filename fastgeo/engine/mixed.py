"""Columns whose sources each have a direction or a weight of their own, or whose stations have their own axes."""

from typing import Any

import numpy as np

from .columns import Columns, Requests


class MixedColumns:
    """``by_data @ inner @ by_model``. The inner columns' model has a row for each of `rows`.

    `by_model` is shaped (row, inner strength, strength). `by_data` has entries of (component, inner component, amount
    at each station). Either is None where nothing is mixed.
    """

    def __init__(
        self, inner: Columns, rows: np.ndarray, by_model: np.ndarray | None, by_data: list[tuple[int, int, Any]] | None
    ) -> None:
        self.inner, self.rows, self.by_model, self.by_data = inner, rows, by_model, by_data
        self.name, self.direct_share, self.places = inner.name, inner.direct_share, rows[inner.places]
        requests: Requests = inner.requests
        self._channels = len(requests.forward.channels)
        self._strengths = len(requests.unit.channels) // self._channels

    def _mixed(self, inner: np.ndarray, data: np.ndarray, here: Any = slice(None)) -> None:
        """Add to `data`. The last two axes of both are components and stations."""
        if self.by_data is None:
            data += inner
        for outer, own, amount in self.by_data or ():
            data[..., outer, :] += (amount[here] if np.size(amount) > 1 else amount) * inner[..., own, :]

    def forward(self, models: np.ndarray, data: np.ndarray) -> None:
        own, sums = models[:, self.rows], np.zeros((len(data), self._channels, data.shape[2]))
        self.inner.forward(own if self.by_model is None else np.einsum("nij,vnj->vni", self.by_model, own), sums)
        self._mixed(sums, data)

    def adjoint(self, data: np.ndarray, models: np.ndarray) -> None:
        sums = data if self.by_data is None else np.zeros((len(data), self._channels, data.shape[2]))
        for outer, own, amount in self.by_data or ():
            sums[:, own] += amount * data[:, outer]
        found = np.zeros((len(data), len(self.rows), self._strengths))
        self.inner.adjoint(sums, found)
        models[:, self.rows] += found if self.by_model is None else np.einsum("nij,vni->vnj", self.by_model, found)

    def _dense_blocks(self, components: int) -> Any:
        for places, here, inner in self.inner.dense_blocks():
            if self.by_model is not None:
                inner = np.einsum("nij,nics->njcs", self.by_model[places], inner)
            entries = np.zeros((*inner.shape[:2], components, inner.shape[3]))
            self._mixed(inner, entries, here)
            yield self.rows[places], here, entries

    def squares(self, data: np.ndarray, model: np.ndarray, tolerance: float | None) -> None:
        if self.by_data is None and self.by_model is not None and self._strengths == 1:
            found = np.zeros((len(self.rows), 1))
            self.inner.squares(data, found, tolerance)
            model[self.rows] += found * self.by_model[:, 0] ** 2
            return
        for places, here, entries in self._dense_blocks(len(data)):  # mixing does not commute with squaring
            model[places] += np.tensordot(entries**2, data[:, here])

    def write(self, scales: np.ndarray, out: np.ndarray) -> None:
        strengths = self._strengths if self.by_model is None else self.by_model.shape[2]
        for places, here, entries in self._dense_blocks(len(scales) // strengths):
            out[np.ix_(places, np.arange(len(scales)), here)] = (
                entries.reshape(len(places), len(scales), -1) * scales[:, None]
            )
