"""Joining the results of a scenario's sections into one Dataset."""

from collections.abc import Container
from typing import Any

import xarray as xr


def _told_apart(results: dict[str, xr.Dataset], spectra: Container[str]) -> list[xr.Dataset]:
    """Where sections mean different things by one name, each spectrum's gets its section's name in front."""

    def differs(name: Any, a: xr.Dataset, b: xr.Dataset) -> bool:
        if name in a.variables and name in b.variables:
            if a[name].chunks or b[name].chunks:  # comparing them would compute them
                return True
            return not a.variables[name].identical(b.variables[name])
        return name in (*b.dims, *b.variables) and a.sizes.get(name) != b.sizes.get(name)

    def renamed(section: str, result: xr.Dataset, names: Any) -> xr.Dataset:
        others = [other for other in results.values() if other is not result and section in spectra]
        return result.rename({n: f"{section}_{n}" for n in names if any(differs(n, result, o) for o in others)})

    # Dimensions go first, since renaming one changes every variable on it.
    results = {section: renamed(section, result, result.dims) for section, result in results.items()}
    return [renamed(section, result, result.variables) for section, result in results.items()]


def joined(sections: dict[str, xr.Dataset], spectra: Container[str]) -> xr.Dataset:
    results = _told_apart(sections, spectra)
    merged = xr.merge(results, compat="override", join="exact", combine_attrs="override")
    for key in dict.fromkeys(key for result in results for key in result.attrs):
        values = list({str(result.attrs[key]): result.attrs[key] for result in results if key in result.attrs}.values())
        merged.attrs[key] = values[0] if len(values) == 1 else "; ".join(map(str, values))
    return merged
