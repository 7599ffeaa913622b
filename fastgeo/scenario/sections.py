"""The sections of a scenario file, and the calls that they ask for."""

import functools
import inspect
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import xarray as xr

import fastgeo

from .. import geology, synthetic
from ..bodies import protocol
from ..bodies.protocol import Cause
from ..common import checks
from ..common.limits import LIMITS, require_within_limit
from ..common.types import PathLike
from ..io.text import read_text
from .joining import joined
from .tables import Tables, at, by_type_name

_SPECTRA = by_type_name(
    fastgeo.susceptibility, fastgeo.permittivity, fastgeo.resistivity, fastgeo.step_off, fastgeo.frequency_dependence
)
_SECTIONS = (
    "field",
    "survey",
    "sources",
    "magnetic",
    "gravity",
    "ensemble",
    "noise",
    "terrain_effect",
    "equivalent_sources",
    "secondary_field",
    *_SPECTRA,
)

Calls = dict[str, tuple[Callable[..., Any], dict[str, Any]]]  # by section: a function, and what its table cannot set


def _parsed(text: str) -> dict[str, Any]:
    advice = "Flatten its tables and lists"
    try:
        sections = tomllib.loads(text)
    except RecursionError:
        raise ValueError(
            f"it has more levels of nesting than the limit of {LIMITS['levels of nesting']}. {advice}"
        ) from None
    level, depth = list[Any]([sections]), 0
    while level := [
        item
        for each in level
        for item in (each.values() if isinstance(each, dict) else each)
        if isinstance(item, dict | list)
    ]:
        require_within_limit("levels of nesting", depth := depth + 1, advice)
    return sections


class Scenario:
    """A scenario file. Paths in it are relative to its folder."""

    def __init__(self, path: PathLike) -> None:
        self.path, self.text = Path(path), read_text(path)
        self.tables = Tables(self.path.parent)
        with at(str(path)):
            self.sections = _parsed(self.text)
            for name in self.sections:
                checks.one_of("section", name, _SECTIONS)
            self.field = self._optional("field", self.tables.field)
            self.sources = self._sources()
            self.survey = self._optional("survey", self.tables.survey)
            header = {} if self.survey is None else self.survey.attrs
            if self.field is None and "field_intensity" in header:  # as in UBC-GIF observations
                angles = header["field_inclination"], header["field_declination"]
                self.field = fastgeo.InducingField(
                    header["field_intensity"], *angles, north=header.get("field_north", "grid")
                )

    def _optional(self, name: str, build: Callable[[Any], Any]) -> Any:
        with at(f"[{name}]"):
            return build(self.sections[name]) if name in self.sections else None

    def _sources(self) -> list[Any]:
        tables, sources = self.sections.get("sources", []), []
        if not isinstance(tables, list):
            raise TypeError("sources must be a list of tables: write [[sources]], with double brackets")
        for number, table in enumerate(tables, start=1):
            with at(f"[[sources]] number {number}"):
                sources.append(self.tables.source(table))
                drawn = isinstance(sources[-1], synthetic.RandomSources | geology.RandomGeology)
                if drawn and "ensemble" not in self.sections:
                    raise ValueError(
                        "random geology, a count or a range needs an [ensemble] section, with its size and seed"
                    )
        return sources

    def _field_calls(self) -> Calls:
        """The calls that have a section; with none, those that the sources have properties for."""
        own: Calls = {
            "terrain_effect": (fastgeo.terrain_effect, {"survey": self.survey}),
            "equivalent_sources": (self._predicted, {}),
        }
        if (alone := [name for name in own if name in self.sections]) and self.survey is not None:
            if others := [
                name for name in ("sources", "magnetic", "gravity", "ensemble", *alone[1:]) if name in self.sections
            ]:
                raise ValueError(
                    f"[{alone[0]}] makes its own sources, so it cannot share a scenario with [{others[0]}]"
                )
            return {alone[0]: own[alone[0]]}
        if self.survey is None or not self.sources:
            raise ValueError(f"missing section {'[survey]' if self.survey is None else '[[sources]]'}")
        given = {"sources": self.sources, "survey": self.survey}
        calls: Calls = {
            "magnetic": (fastgeo.magnetic, given | {"field": self.field}),
            "gravity": (fastgeo.gravity, given),
        }
        names = [name for name in calls if name in self.sections]
        if "secondary_field" in self.sections:
            if others := [name for name in (*names, "ensemble") if name in self.sections and name != "gravity"]:
                raise ValueError(f"[secondary_field] cannot share a scenario with [{others[0]}], whose names it has")
            return {"secondary_field": (fastgeo.secondary_field, given)} | {name: calls[name] for name in names}
        if "ensemble" in self.sections:
            if names:
                raise ValueError(f"[ensemble] takes the place of [{names[0]}]: move its keys there")
            return {"ensemble": (synthetic.ensemble, calls["magnetic"][1])}
        able = [cause for cause in get_args(Cause) if any(protocol.has(source, cause) for source in self.sources)]
        return {name: calls[name] for name in names or able or ["magnetic"]}

    def _predicted(
        self, predict: Any = None, components: Any = None, reduced_to_pole: bool = False, **keys: Any
    ) -> xr.Dataset:
        """`keys` are those of `equivalent_sources`, and `predict` is a survey's table."""
        with at("predict"):
            survey = self.survey if predict is None else self.tables.survey(predict)
        fit = self.tables.call(fastgeo.equivalent_sources, keys, survey=self.survey, field=self.field)
        result = fit.predict(survey, components)
        return result.assign(tfa_at_pole=fit.reduced_to_pole(survey).tfa) if reduced_to_pole else result

    def _jobs(self, chunks: Any) -> dict[str, Callable[[], xr.Dataset]]:
        """Each section's call, with its keys checked."""
        only_spectra = self.sections.keys() & _SPECTRA.keys() and self.sections.keys() <= {*_SPECTRA, "noise"}
        calls = {} if only_spectra else self._field_calls()
        calls |= {name: (function, {}) for name, function in _SPECTRA.items() if name in self.sections}
        jobs = {}
        for name, (function, given) in calls.items():
            with at(f"[{name}]"):
                table = self.sections.get(name, {})
                own = name == "equivalent_sources" and isinstance(table, dict)  # which reads its own keys
                jobs[name] = (
                    functools.partial(function, **table) if own else self.tables.bound(function, table, **given)
                )
                if "chunks" in inspect.signature(function).parameters:
                    jobs[name].keywords.setdefault("chunks", chunks)
        return dict(jobs)

    def run(self, chunks: Any = None) -> xr.Dataset:
        """Everything that the scenario asks for, as one Dataset that holds the scenario's text.

        `chunks` is for the sections that state none of their own.
        """
        results = {}
        with at(str(self.path)):
            noise = self._optional("noise", lambda table: self.tables.bound(synthetic.add_noise, table, data=None))
            for name, job in self._jobs(chunks).items():
                with at(f"[{name}]"):
                    results[name] = job()
            result = joined(results, _SPECTRA)
            if noise:
                with at("[noise]"):
                    result = noise(data=result)
        return result.assign_attrs(scenario=self.text)
