"""Drawing any run of an ensemble's realizations, from ranges or by a function."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..bodies import protocol
from ..bodies.base import Source, as_sources
from ..common.fingerprint import fingerprint
from ..common.streams import Stream
from ..geology.random import RandomGeology, block_of
from .geological import Geology, Models
from .labels import Drawn, Labels, own_labels, source_labels, type_name, widest
from .ranges import RandomSources

_FIRST, _FIRST_BYTES = 128, 1 << 27  # realizations of a function that show what its labels are like, and their size
_ALL = 20_000  # up to which all are looked at, if those differ


class Batch(NamedTuple):
    size: int
    drawn: list[Drawn]  # whose owners count from the batch's first
    own: Labels
    models: Models | None = None

    def labels(self) -> list[Labels]:
        return [source_labels(self.size, self.drawn), self.own, self.models.labels() if self.models else {}]


class Stated:
    def __init__(self, sources: Any, seed: int) -> None:
        items = list(sources) if isinstance(sources, list | tuple) else [sources]
        geologies, seen = [item for item in items if isinstance(item, RandomGeology)], Counter[str]()
        self.fixed = as_sources([item for item in items if not isinstance(item, RandomSources | RandomGeology)])
        self._seed, self._random = seed, list[tuple[RandomSources, str]]()
        for item in (item for item in items if isinstance(item, RandomSources)):
            seen[item._name] += 1
            self._random.append((item, item._name + f"_{seen[item._name]}" * (seen[item._name] > 1)))
        if not (self._random or geologies):
            raise ValueError(
                "sources must be a function or include a RandomSources or RandomGeology, "
                "or all realizations would be the same"
            )
        if len(geologies) > 1:
            raise ValueError("an ensemble can have only one RandomGeology")
        if len(set(names := [name for _, name in self._random])) < len(names):
            raise ValueError(f"the names of the random sources clash: {', '.join(names)}")
        self.geology = Geology(block_of(geologies[0]), seed) if geologies else None

    def draw(self, chosen: slice) -> Batch:
        drawn = [item._draw(chosen, self._seed, name) for item, name in self._random]
        return Batch(chosen.stop - chosen.start, drawn, {}, Models(self.geology, chosen) if self.geology else None)

    def preview(self, size: int) -> tuple[Batch, list[Labels]]:
        """A few realizations, and labels that are shaped as those of all will be."""
        first = self.draw(slice(0, 1 if self.geology else min(size, _FIRST)))
        widths = {name: max(item._most_among(size, self._seed, name), 1) for item, name in self._random}
        sources, *others = first.labels()
        for name, label in sources.items():
            shape = [widths.get(str(dim), count) for dim, count in label.sizes.items()]
            sources[name] = xr.Variable(label.dims, np.zeros(shape, label.dtype), label.attrs)
        return first, [sources, *others]


class Called:
    fixed, geology = list[Source](), None

    def __init__(self, function: Callable[..., Any], seed: int) -> None:
        self._function, self._seed = function, seed

    @property
    def name(self) -> tuple[str, int]:
        return getattr(self._function, "__qualname__", ""), self._seed

    def frozen(self) -> "Called | None":
        """A copy that later changes to the function's surroundings leave alone.

        None if it cannot be copied, or draws on more than its generator: each realization must then be drawn once.
        """
        import cloudpickle  # which dask needs

        try:
            copy = Called(cloudpickle.loads(cloudpickle.dumps(self._function)), self._seed)
        except Exception:  # pickling may raise anything
            return None
        once, twice = (digest(copy.draw(slice(0, 1)).labels()) for _ in range(2))
        return copy if once == twice else None

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _restored, (cloudpickle.dumps(self._function), self._seed)

    def draw(self, chosen: slice) -> Batch:
        stream, drawn, labels = Stream(self._seed, "ensemble"), [], []
        for k in range(chosen.start, chosen.stop):
            try:
                result = self._function(stream.generator(k))
                paired = isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping)
                sources, own = result if paired else (result, {})
                drawn += [
                    Drawn(type_name(type(source)), source, k - chosen.start, {}) for source in as_sources(sources)
                ]
            except Exception as error:
                error.add_note(f"while drawing realization {k}")
                raise
            labels.append(dict(own))
        return Batch(len(labels), _gathered(drawn), own_labels(labels, chosen.start))

    def preview(self, size: int) -> tuple[Batch, list[Labels]]:
        """As for `Stated`. If the first realizations differ in shape, the others may too."""
        each = sum(label.nbytes for part in self.draw(slice(0, 1)).labels() for label in part.values())
        step = min(max(_FIRST_BYTES // max(each, 1), 4), _FIRST, size)
        first = self.draw(slice(0, step))
        labels = first.labels()
        if _are_alike(labels) or step == size:
            return first, labels
        for start in range(step, size if size <= _ALL else min(_ALL // 10, 16 * step), step):
            batch = self.draw(slice(start, min(start + step, size)))
            known = {item.name for item in first.drawn}
            first.drawn.extend(item._replace(owners=0 * item.owners) for item in batch.drawn if item.name not in known)
            labels = [widest(*pair) for pair in zip(labels, batch.labels(), strict=True)]
        return first, labels if size <= _ALL else [
            _with_room(part, {item.name for item in first.drawn}) for part in labels
        ]


def _restored(function: bytes, seed: int) -> Called:
    import cloudpickle

    return Called(cloudpickle.loads(function), seed)


def digest(labels: list[Labels]) -> str:
    return fingerprint([[(name, label.values) for name, label in part.items()] for part in labels])


def _are_alike(labels: list[Labels]) -> bool:
    sources, own, _ = labels
    counts = (label.values for name, label in sources.items() if name.endswith("_count"))
    ragged = (
        np.isnan(label.values) for label in sources.values() if label.dtype.kind == "f" and "_axis" in str(label.dims)
    )
    same_gaps = all((gaps == gaps[0]).all() for gaps in ragged)
    return same_gaps and not any(map(np.ptp, counts)) and not any(label.dtype.kind == "U" for label in own.values())


def _with_room(labels: Labels, kinds: set[str]) -> Labels:
    """For twice as many bodies of each kind, and for text twice as long."""
    roomy = {}
    for name, label in labels.items():
        shape = [1, *(count * (1 + (dim in kinds)) for dim, count in list(label.sizes.items())[1:])]
        dtype = f"U{label.dtype.itemsize // 2}" if label.dtype.kind == "U" else label.dtype
        roomy[name] = xr.Variable(label.dims, np.zeros(shape, dtype), label.attrs)
    return roomy


def _gathered(drawn: list[Drawn]) -> list[Drawn]:
    """The objects of each class as one, if they are all alike. Otherwise that would reorder their labels."""
    by_name: dict[str, list[Drawn]] = {}
    for item in drawn:
        by_name.setdefault(item.name, []).append(item)
    gathered = []
    for name, items in by_name.items():
        (source, places), *others = protocol.combined([item.source for item in items])
        if others or len(places) == 1:
            gathered += items
        else:
            owners = np.repeat([item.owners for item in items], [len(item.source) for item in items])
            gathered.append(Drawn(name, source, owners, {}))
    return gathered
