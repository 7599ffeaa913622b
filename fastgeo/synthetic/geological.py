"""Random geology as the realizations of an ensemble."""

from functools import cached_property

import numpy as np
import xarray as xr

from ..bodies.packing.settling import plane_margin, snap
from ..engine.convolution import NODE_COST
from ..engine.direct import Request
from ..geology.history import columns
from ..geology.labels import fixed_labels, lithology_label, sample_labels
from ..geology.padding import Padding
from ..geology.sampling import Block, Sample, Sampler
from ..surveys.stations import Stations
from .reuse import Products, convolution_of

_MOST_EVEN = 40  # times the block's area, up to which its padding goes through the FFT


class Geology:
    def __init__(self, block: Block, seed: int) -> None:
        self.block, self._seed, self.shape = block, seed, tuple(len(axis) - 1 for axis in block.edges[::-1])
        self.sampler, self.padding = (
            Sampler(block, seed),
            Padding.around(block.edges, block.padding) if block.padding else None,
        )
        east, north, up = ((axis[1:] + axis[:-1]) / 2 for axis in block.edges)
        self._centers, self._mesh = (*columns(east, north), up[:, None]), dict[int, tuple]()

    def __reduce__(self) -> tuple:
        return Geology, (self.block, self._seed)

    @property
    def fixed_labels(self) -> dict[str, xr.Variable]:
        return fixed_labels(self.block)

    def work(self, stations: Stations, channels: int, tolerance: float | None) -> float:
        """Nanoseconds for one model, roughly."""
        cells = int(np.prod(self.shape))
        if convolution := convolution_of(self.block.edges, stations):
            return convolution.cost(channels) / 2
        return channels * (30 * NODE_COST * (cells + stations.size) if tolerance else 5 * cells * stations.size)

    def require_outside(self, stations: Stations, singular_on_edges: bool) -> None:
        edges, points = self.padding.edges if self.padding else self.block.edges, stations.packed()
        margins, top = [plane_margin(axis) for axis in edges], edges[2][-1]
        held = np.all(
            [(v >= axis[0] - m) & (v <= axis[-1] + m) for v, axis, m in zip(points, edges, margins, strict=True)],
            axis=0,
        )
        if (inside := held & (points[2] < top - margins[2])).any():
            raise ValueError(
                f"{inside.sum():,} stations lie inside the block{' or its padding' * bool(self.padding)}, "
                f"as low as {points[2, inside].min():g} m, and its top is at {top:g} m. Raise the survey"
            )
        for axes in (edges, self.block.edges):
            on_edge = held & np.any(
                [snap(v, axis, m)[1] for v, axis, m in zip(points, axes[:2], margins, strict=False)], axis=0
            )
            if singular_on_edges and on_edge.any():
                raise ValueError(
                    f"{on_edge.sum():,} stations lie on the edges of cells in the block's top, where the field is "
                    "infinite. Raise the survey, or put its stations over the cells' centres"
                )

    def lithology(self, sample: Sample, out: np.ndarray) -> None:
        sample.steps.rocks(*self._centers, out.reshape(len(out), -1))

    def _padded_mesh(self, stations: Stations) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        assert self.padding
        if not self._mesh:
            area = self.padding.counts[0].sum() * self.padding.counts[1].sum() / (self.shape[1] * self.shape[2])
            self._mesh[0] = self.padding.spread(area <= _MOST_EVEN and bool(convolution_of(self.block.edges, stations)))
        return self._mesh[0]

    def add_field(
        self,
        sample: Sample,
        rocks: np.ndarray,
        vector: np.ndarray,
        request: Request,
        products: Products,
        sums: np.ndarray,
    ) -> None:
        """`vector` is the magnetization for 1 SI, or 1 for density."""
        table, means = sample.density if len(vector) == 1 else sample.susceptibility, np.zeros(len(rocks))
        if padding := self.padding:
            ring = table.take(sample.steps.rocks(padding.east, padding.north, self._centers[2]))
            means, heights = np.einsum("kc,c", ring, padding.shares), np.diff(self.block.edges[2])[:, None]
            thick = (
                np.add.reduceat((ring - means[:, None]) * heights, padding.firsts) / np.diff(padding.edges[2])[:, None]
            )
            (edges, places), thick = self._padded_mesh(products.stations), np.c_[thick, np.zeros(len(thick))]
            product = products.of(
                edges, np.broadcast_to(places >= 0, (len(thick), *places.shape)), vector, request, "padding"
            )
            assert product
            product(lambda run: thick[run].take(places, axis=1), sums)
        tables = table - means[:, None]

        def levels(run: slice) -> np.ndarray:
            values = np.empty(rocks[run].shape)
            for own, numbers, out in zip(tables[run], rocks[run], values, strict=True):
                own.take(numbers, out=out, mode="clip")
            return values

        product = products.of(self.block.edges, np.broadcast_to(True, self.shape), vector, request, "block")
        assert product
        product(levels, sums)


class Models:
    """A run of realizations."""

    def __init__(self, geology: Geology, chosen: slice) -> None:
        self.geology, self.samples = geology, [geology.sampler(k) for k in range(chosen.start, chosen.stop)]

    @cached_property
    def rocks(self) -> np.ndarray:
        rocks = np.empty((len(self.samples), *self.geology.shape), np.uint8)
        for sample, own in zip(self.samples, rocks, strict=True):
            self.geology.lithology(sample, own)
        return rocks

    def labels(self) -> dict[str, xr.Variable]:
        return {"lithology": lithology_label(self.geology.block, self.rocks)} | sample_labels(
            self.geology.block, self.samples
        )
