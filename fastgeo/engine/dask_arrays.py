"""Dask arrays whose chunks are filled by fastgeo's own jobs."""

import contextlib
import multiprocessing
import operator
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..common import checks
from ..common.blocks import Cuts, blocks_of, is_lazy
from ..common.fingerprint import fingerprint
from ..kernels.threads import single_threaded


def lazy_arrays(
    fill: Callable[..., Sequence[np.ndarray]],
    job: Any,
    inputs: Sequence[Any],
    chunks: Cuts,
    names: Sequence[str],
    dtype: np.dtype,
) -> list[Any]:
    """A dask array per name. ``fill(job, block, *parts)`` returns the same chunk of all of them.

    `job` enters the graph once. `inputs` are NumPy or dask arrays that broadcast to the result, and a task is given
    only its own part of each. The arrays' dask names change if, and only if, the content of an argument does.
    """
    from dask.array import Array
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import DataNode, Task, TaskRef

    token, blocks = fingerprint(fill, job, inputs, chunks, names, dtype), blocks_of(chunks)
    shared, together = f"fastgeo-job-{token}", f"fastgeo-fill-{token}"
    tasks: dict[Any, Any] = {shared: DataNode(shared, job)}
    parts, upstream = [], []
    for k, array in enumerate(inputs):
        array = array[(None,) * (len(chunks) - array.ndim) + (...,)]
        own = tuple((1,) if size == 1 else cut for size, cut in zip(array.shape, chunks, strict=True))
        if is_lazy(array):
            upstream.append(array.rechunk(own))
            name = upstream[-1].name
        else:
            name = f"fastgeo-input{k}-{token}"
            tasks |= {(name, *i): DataNode((name, *i), array[block or ...]) for i, block in blocks_of(own).items()}
        parts.append((name, [len(cut) for cut in own]))
    for index, block in blocks.items():
        here = [TaskRef((name, *map(operator.mod, index, counts))) for name, counts in parts]
        key = (together, *index)
        tasks[key] = Task(key, _run, fill, len(blocks) == 1, TaskRef(shared), block, *here)
    filled = HighLevelGraph.from_collections(together, tasks, dependencies=upstream)

    def picked(k: int, name: str) -> Any:
        layer: Any = {(name, *i): Task((name, *i), operator.getitem, TaskRef((together, *i)), k) for i in blocks}
        graph = HighLevelGraph({**filled.layers, name: layer}, {**filled.dependencies, name: {together}})
        return Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))

    return [picked(k, f"{name}-{token}") for k, name in enumerate(names)]


def lazy_rows(
    fill: Callable[[Any, slice], dict[str, np.ndarray]],
    job: Any,
    token: str,
    cut: tuple[int, ...],
    forms: dict[str, tuple[tuple[int, ...], np.dtype]],
) -> dict[str, Any]:
    """Dask arrays that are `cut` along their first axis alone. ``fill(job, rows)`` returns those rows of all.

    `forms` has the shape of a row, and the type. No task exists until it is needed, so a million chunks cost little.
    """
    from dask import delayed
    from dask.array import blockwise
    from dask.layers import ArraySliceDep

    held = delayed(_Held(job), name=f"fastgeo-job-{token}", traverse=False)
    arguments = fill, None, len(cut) == 1, None, held, None, ArraySliceDep((cut,)), "r"
    together = blockwise(
        _run_rows, "r", *arguments, name=f"fastgeo-fill-{token}", meta=np.empty(0, object), align_arrays=False
    )
    arrays = {}
    for name, (shape, dtype) in forms.items():
        meta, axes = np.empty((0,) * (1 + len(shape)), dtype), {f"x{k}": size for k, size in enumerate(shape)}
        options = {"new_axes": axes, "name": f"{name}-{token}", "meta": meta, "align_arrays": False}
        arrays[name] = blockwise(_picked, ("r", *axes), together, "r", _Held(name), None, **options)
    return arrays


class _Held:
    """Keeps dask from looking inside."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run_rows(fill: Callable[..., dict[str, np.ndarray]], only_chunk: bool, job: _Held, rows: tuple[slice]) -> Any:
    return _run(lambda: [fill(job.value, rows[0])], only_chunk)[0]  # type: ignore[list-item]


def _picked(arrays: dict[str, np.ndarray], name: _Held) -> np.ndarray:
    return arrays[name.value]


def _run(fill: Callable[..., Sequence[np.ndarray]], only_chunk: bool, *arguments: Any) -> list[np.ndarray]:
    # Only the synchronous scheduler runs tasks on the main thread of the main process.
    synchronous = threading.current_thread() is threading.main_thread() and not multiprocessing.parent_process()
    with contextlib.nullcontext() if synchronous or (only_chunk and not _on_cluster()) else single_threaded():
        return list(fill(*arguments))


def _on_cluster() -> bool:
    try:
        return bool(sys.modules["distributed"].get_worker())
    except (KeyError, AttributeError, ValueError):
        return False


def warn_from_task(message: str, category: type[Warning]) -> None:
    """Warn where the user is, even from a worker on another machine."""
    (sys.modules["distributed"].warn if _on_cluster() else checks.warn)(message, category)
