"""Named columns. A kernel reads each source from a row of numbers, and a `Row` class says what they are."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, TypeAlias, get_type_hints

import numpy as np

from ..simd.lanes import Lanes

Couple: TypeAlias = Annotated[list[Lanes], 2]
Triple: TypeAlias = Annotated[list[Lanes], 3]
Frame: TypeAlias = Annotated[list[list[Lanes]], 3, 3]  # a body's three unit vectors, in east-north-up
Span: TypeAlias = Annotated[Sequence[Lanes], 2]  # where some records start in the table, and how many they are


class Row:
    """A subclass lists its columns as annotations: `Lanes` for one number, and ``Annotated[..., *shape]`` for several.

    The kernel sees each column as `Lanes`. `pack` and `view` give the packing code the same names for arrays.
    """

    width: ClassVar[int] = 0
    pointers: ClassVar[list[int]] = []  # the columns that hold a place in the table
    _places: ClassVar[dict[str, tuple[slice, tuple[int, ...]]]] = {}

    def __init_subclass__(cls) -> None:
        cls.width, cls.pointers, cls._places = 0, [], {}
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if name not in Row.__annotations__:
                shape = getattr(hint, "__metadata__", ())
                cls._places[name] = slice(cls.width, cls.width + math.prod(shape)), shape
                cls.pointers += [cls.width] * (hint == Span)
                cls.width += math.prod(shape)

    def __init__(self, numbers: Sequence[Lanes]) -> None:
        for name, (place, shape) in self._places.items():
            setattr(self, name, np.array(numbers[place], object).reshape(shape).tolist())

    @classmethod
    def column(cls, name: str) -> int:
        """Where one starts, for code that reads the numbers itself."""
        return cls._places[name][0].start

    @classmethod
    def view(cls, rows: np.ndarray) -> Any:
        """Packed rows, with each column as an attribute that has a value per row."""
        named = object.__new__(cls)
        vars(named).update({name: rows[:, at].reshape(len(rows), *shape) for name, (at, shape) in cls._places.items()})
        return named

    @classmethod
    def pack(cls, count: int, **columns: Any) -> np.ndarray:
        """`count` rows, from values that broadcast to each column."""
        if columns.keys() != cls._places.keys():
            raise TypeError(f"{cls.__name__} has the columns {list(cls._places)}, got {list(columns)}")
        rows = np.empty((count, cls.width))
        for name, column in vars(cls.view(rows)).items():
            column[...] = columns[name]
        return rows
