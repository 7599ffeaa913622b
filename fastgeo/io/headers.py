"""What a column's header says: which axis it is, and in which unit."""

import re
from collections.abc import Iterable

from ..common import checks
from ..common.units import FACTORS, IN_HEADERS, SUPERSCRIPTS, factor, plain

DEGREES = "degrees"
METRES_IN = FACTORS["m"]
_ANGLES = list(FACTORS["degree"])

_SYSTEM = r"(?:(?:utm|mga|amg|gda|agd|wgs|nad|etrs|bng|epsg|zone|nztm)(?:z?\d{1,5}[ns]?)?|coord(?:inate)?|pos|point)"
_DATUM = (
    "(?:gps|gnss|user|sensor|ahd|ortho(?:metric)?"
    "|(?:above|over)?(?:a?msl|asl|sealevel|geoid|ell(?:ips(?:oid(?:al)?)?)?))"
)
_UNIT = f"(?:{'|'.join([*METRES_IN, *_ANGLES])})"
_NAMES = {
    "easting": "eastings?|east|x|e",
    "northing": "northings?|north|y|n",
    "upward": "upward|z|elevation|elev|height|ht|hgt|altitude|alt|rl|ahd|h(?=over)",
    "longitude": "(?:longitude|long?|lng)(?:east|west|[ew])?",
    "latitude": "(?:latitude|lat)(?:north|south|[ns])?",
}
_AROUND = f"(?:{_SYSTEM}|{_DATUM}){{0,3}}"
_PATTERNS = {
    axis: re.compile(f"{_AROUND}(?:{names}){_AROUND}(?P<unit>{_UNIT})?{_AROUND}") for axis, names in _NAMES.items()
}


def _squeezed(text: str) -> str:
    return re.sub(r"[^\w°]|_", "", text.lower())


def _recognized(header: str) -> tuple[str | None, str | None]:
    for axis, pattern in _PATTERNS.items():
        # Run together, single letters spell other things: EM is not an easting in metres.
        if (match := pattern.fullmatch(_squeezed(header))) and not re.fullmatch("[en](m+|ft)", header, re.I):
            return axis, match["unit"]
    return None, None


def axis_of(header: str) -> str | None:
    """Which of easting, northing, upward, longitude and latitude a header usually means."""
    return _recognized(header)[0]


def place_unit(text: str) -> str | None:
    """A unit of length or angle in its plain spelling, or None for anything else."""
    word = "ft" if text == "'" else plain(text)
    return word if word in METRES_IN else DEGREES if word in _ANGLES else None


def _words(header: str) -> list[str]:
    return re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|°", header)[1:]


def unit_in(header: str) -> str | None:
    """The unit of length or angle that a header mentions, as in Easting (m), ALT_FT and RadarFeet."""
    spellings = [_recognized(header)[1] or "", split_unit(header)[1] or "", *_words(header)[::-1]]
    return next(filter(None, map(place_unit, spellings)), None)


def mentions(header: str, *words: str) -> bool:
    """Whether one of the header's words, after the first, is among these lower-case ones."""
    return any(word.lower() in words for word in _words(header))


def is_unit(text: str) -> bool:
    return bool(place_unit(text)) or text.lower().translate(SUPERSCRIPTS).replace("a m", "am") in IN_HEADERS


def split_unit(header: str) -> tuple[str, str | None]:
    """A header without its bracketed unit, and that unit."""
    match = re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]", header)
    return (match[1], match[2].strip()) if match and is_unit(match[2].strip()) else (header, None)


def matching(name: str, headers: Iterable[str]) -> list[str]:
    """The headers that a name fits best: exactly, then in any case, then without their units."""
    headers, folded = list(headers), name.strip().casefold()
    return (
        [header for header in headers if header == name]
        or [header for header in headers if header.casefold() == folded]
        or [header for header in headers if split_unit(header)[0].casefold() == folded]
    )


def in_metres(what: str, unit: str | None) -> float:
    """The factor from a stated unit of length to metres."""
    try:
        return factor(what, unit or "", "m")
    except ValueError:
        raise ValueError(f"{what} must be a length, such as m or ft, but its unit is {checks.brief(unit)}") from None


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """`names`, with _2, _3 and so on after any that is already in use."""
    names, used, result = list(names), set(taken), []
    wanted = set(names)
    for name in names:
        candidate, count = name, 1
        while candidate in used or (count > 1 and candidate in wanted):
            count += 1
            candidate = f"{name}_{count}"
        used.add(candidate)
        result.append(candidate)
    return result
