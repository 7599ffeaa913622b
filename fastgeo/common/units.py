"""The one table of how units are spelled, in attributes and in the headers of files."""

import itertools
import math
import re
from typing import Any

_COMPASS = ("", "e", "n", "w", "s", "east", "north", "west", "south")
_DEGREES = " ".join(map("".join, itertools.product(("", "decimal"), ("deg", "degree", "degrees"), _COMPASS)))

# For each of our units: a factor to it, and the `plain` spellings of that multiple. Those after a bar are not looked
# for in the brackets of a header, where they are as likely to be part of a column's name.
_TABLE: dict[str, dict[float, str]] = {
    "m": {
        1: "m meter meters metre metres masl",
        0.3048: "ft feet foot | internationalfoot internationalfeet",
        1200 / 3937: "ftus usft ussurveyfoot ussurveyfeet ussurveyft usfoot usfeet surveyft surveyfoot surveyfeet",
        1000: "km kilometer kilometers kilometre kilometres",
        0.01: "cm",
        0.001: "mm",
        0.9144: "yd yard yards",
        1.8288: "fathom fathoms",
        1609.344: "mi mile miles",
    },
    "degree": {1: f"{_DEGREES} dd dega ° °e °n °w °s", 180 / math.pi: "rad radian radians"},
    "m2": {1: "m2", 1e-4: "| cm2", 1e-6: "| mm2", 1e6: "| km2"},
    "kg": {1: "kg"},
    "kg m-3": {1: "kg/m3 | kgm-3", 1000: "g/cm3 g/cc t/m3 | gcm-3 tm-3", 1e-3: "g/m3", 1e6: "kg/cm3"},
    "1": {1: "si | 1", 4 * math.pi: "cgs", 0.01: "| % percent", 1e-3: "| ppt", 1e-6: "| ppm"},
    "A/m": {1: "a/m | am-1", 1000: "| emu/cm3 emu/cc"},
    "A": {1: "| a amp amps ampere amperes", 1e-3: "| ma"},
    "g kg-1": {1: "| gkg-1 g/kg psu pss-78"},
    "A m2": {1: "am2"},
    "Hz": {1: "hz | hertz s-1 1/s", 1e3: "| khz", 1e9: "| ghz"},
    "s": {1: "s | sec second seconds"},
    "S m-1": {1: "| sm-1 s/m"},
    "ohm m": {1: "| ohmm", 0.01: "| ohmcm"},
    "degree_Celsius": {1: "| degreecelsius degreescelsius celsius degc degreec °c c"},
    "nT": {1: "nt | gamma gammas nanotesla", 1000: "| ut µt microtesla"},
    "nT/m": {1: "nt/m"},
    "mGal": {1: "mgal", 1e-3: "ugal µgal"},
    "1e-9 s-2": {1: "eotvos"},
    "K/m": {1: "k/m"},
}
FACTORS = {
    unit: {word: float(factor) for factor, words in rows.items() for word in words.replace("|", "").split()}
    for unit, rows in _TABLE.items()
}
IN_HEADERS = {word for rows in _TABLE.values() for words in rows.values() for word in words.split("|")[0].split()}
_CONDUCTIVITIES = {
    prefix + per.format(length): multiple / metres
    for prefix, multiple in (("", 1), ("d", 0.1), ("m", 1e-3), ("u", 1e-6))
    for per in ("S/{}", "S{}-1")
    for length, metres in (("m", 1), ("cm", 0.01))
}
MASS_FRACTION = "kg kg-1"  # a plain number that, unlike a share of volume, may also be stated as a ratio of masses
# Spellings that count only in this case, as mHz is not MHz, and only in an attribute of the quantity that they suit.
_CASED_TABLE: dict[str, dict[float, str]] = {
    "Hz": {1e-3: "mHz millihertz", 1e3: "kilohertz", 1e6: "MHz megahertz", 1e9: "gigahertz", 1e12: "THz"},
    "s": {
        1e-3: "ms msec millisecond milliseconds",
        1e-6: "us usec microsecond microseconds",
        1e-9: "ns nsec nanosecond nanoseconds",
        1e-12: "ps picosecond picoseconds",
    },
    "kg m-3": {1000: "Mg/m3 Mgm-3"},
    "g kg-1": {1: "ppt 1e-3 0.001 ‰", 1000: "kg/kg kgkg-1", 1e-3: "ppm mg/kg mgkg-1"},
    MASS_FRACTION: {1: "kg/kg kgkg-1 g/g gg-1", 1e-3: "g/kg gkg-1"},
}
_CASED = {"S m-1": _CONDUCTIVITIES} | {
    unit: {word: float(factor) for factor, words in rows.items() for word in words.split()}
    for unit, rows in _CASED_TABLE.items()
}
_KELVIN = ("K", "degK", "degreeK", "degreesK", "kelvin", "Kelvin")
# These are written in too many ways to list, so a spelling that is not known, as any unit, is taken for ours.
_OPEN_ENDED = ("1", "degree", "m2", "A m2", "ohm m")
_KNOWN = {word for words in FACTORS.values() for word in words} - {"1"}
_POWER_OF_TEN = r"(?P<before>si|cgs)?[x*\u00d7]?\(?(?:1?e|10\^?|10\*\*)\(?(?P<power>-\d+)\)?(?P<after>si|cgs)?"
_WORDS = {"m": "metres", "kg m-3": "kg/m3", "1": "SI, as a plain number", "degree": "degrees", "A/m": "A/m"}
SUPERSCRIPTS = str.maketrans("²³", "23")


def plain(text: str) -> str:
    """In lower case, without spaces and punctuation that do not change a unit's meaning."""
    return re.sub(r"[^\w°/%-]|_|-(?!\d)", "", text.lower().translate(SUPERSCRIPTS))


def _cased(text: str) -> str:
    """Like `plain`, but in its own case, and with u for either sign of micro."""
    return re.sub(r"[\s^*·_]|\.(?!\d)", "", text.translate(str.maketrans("¹²³⁻\u00b5\u03bc", "123-uu")))


def conversion(name: str, stated: Any, unit: str) -> tuple[float, float]:
    """The `factor`, and what to add after it."""
    if unit == "degree_Celsius" and _cased(str(stated)) in _KELVIN:
        return 1.0, -273.15
    return factor(name, stated, unit), 0.0


def factor(name: str, stated: Any, unit: str) -> float:
    """What turns numbers whose ``units`` attribute is `stated` into `unit`."""
    if str(stated) == unit:
        return 1.0
    if unit == "1" and (power := re.fullmatch(_POWER_OF_TEN, str(stated).lower().replace(" ", ""))):
        return 10.0 ** int(power["power"]) * FACTORS[unit][power["before"] or power["after"] or "si"]
    # UDUNITS allows a multiple in front, as in "0.3048 metre".
    multiple, word = re.fullmatch(r"(?:(\d[\d.]*(?:e[-+]?\d+)?) +(?=[a-zA-Z]))?(.*)", str(stated), re.S).groups()  # type: ignore[union-attr]
    if _cased(word) in _CASED.get(unit, ()):
        return float(multiple or 1) * _CASED[unit][_cased(word)]
    if unit == MASS_FRACTION:
        return factor(name, stated, "1")
    foreign = plain(word) in _KNOWN or (unit == "1" and re.search("/kg|kg-1|/g|emu", word))
    if not word or (plain(word) not in FACTORS[unit] and unit in _OPEN_ENDED and not foreign):
        return 1.0
    if plain(word) not in FACTORS[unit]:
        words = _WORDS.get(unit, f"units of {unit!r}")
        raise ValueError(f"{name} must be in {words}, but its units attribute is {stated!r}")
    return float(multiple or 1) * FACTORS[unit][plain(word)]


def is_quantity(value: Any) -> bool:
    """Whether a number or array carries its unit, as those of pint, astropy and unyt do."""
    return hasattr(type(value), "to") and (hasattr(value, "units") or hasattr(value, "unit"))


def magnitude(name: str, quantity: Any, unit: str | None) -> Any:
    """A quantity's numbers in `unit`."""
    wanted = "" if unit in (None, "1") else re.sub(r"(?<=[a-z])(-?\d)", r"**\1", str(unit)).replace(" ", "*")
    try:
        converted = quantity.to(wanted)
    except (TypeError, ValueError):
        own = getattr(quantity, "units", None) or quantity.unit
        words = _WORDS.get(str(unit), f"units of {unit!r}") if unit else "no unit"
        raise ValueError(f"{name} must be in {words}, but is in {own}") from None
    return getattr(converted, "magnitude", converted)
