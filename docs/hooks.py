"""Builds the interface page from each module's ``__all__``, so that a new name needs no edit there."""

import dataclasses
import importlib
import inspect
import pkgutil
import re
import typing

import griffe
from numpy.typing import ArrayLike

MODULES = ("fastgeo", "fastgeo.synthetic", "fastgeo.geology", "fastgeo.plot", "fastgeo.simpeg")


def _entries(name: str) -> list[str]:
    module = importlib.import_module(name)
    items = {key: item for key in module.__all__ if callable(item := getattr(module, key))}
    options = "    options:\n      heading: {0}\n      toc_label: {0}"
    if name == "fastgeo.simpeg":  # whose arguments are SimPEG's own
        options += "\n      docstring_options: {{warn_unknown_params: false, warn_missing_types: false}}"
    return [f"## {name}", *(f"::: {item.__module__}.{key}\n{options.format(key)}" for key, item in items.items())]


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace("<!-- docstrings -->", "\n\n".join(entry for name in MODULES for entry in _entries(name)))


def _spelled(hint: object) -> str:
    """A type in few words, with NumPy's long union under its own name."""
    text = inspect.formatannotation
    parts, long = typing.get_args(hint), typing.get_args(ArrayLike)
    words = ["ArrayLike", *(text(p) for p in parts if p not in long)] if set(long) <= set(parts) else [text(hint)]
    return re.sub(r"(\w+\.)+|'|(?<=None)Type", "", " | ".join(words))


class Signatures(griffe.Extension):
    """Gives dataclasses their real signatures, which cannot be read from the source."""

    def on_class_members(self, *, cls: griffe.Class, **_: object) -> None:
        if cls.name in importlib.import_module("fastgeo").__all__ and dataclasses.is_dataclass(
            real := pkgutil.resolve_name(cls.path)
        ):
            parameters = (
                griffe.Parameter(
                    p.name,
                    annotation=_spelled(p.annotation),
                    kind=griffe.ParameterKind[p.kind.name.lower()],
                    default=None if p.default is p.empty else repr(p.default),
                )
                for p in inspect.signature(real).parameters.values()
            )
            cls.set_member("__init__", griffe.Function("__init__", parameters=griffe.Parameters(*parameters)))
