"""Sizes beyond which a request is taken for a mistake, whatever the machine, and refused before any work."""

from .memory import TooLargeError

LIMITS = {
    "stations along an axis": 10**8,
    "stations that are listed one by one": 2 * 10**9,  # along flight lines, or on a drape
    "flight lines": 10**6,
    "stations": 10**13,
    "chunks": 10**6,
    "realizations from a function": 10**7,
    "realizations": 2**31 - 1,
    "cells along a side": 500,  # under demagnetization="full"
    "levels of nesting": 32,  # in a scenario
    "bytes unpacked from one file": 2 * 10**10,
}


def require_within_limit(what: str, count: float, advice: str) -> None:
    if not count <= LIMITS[what]:
        asked = f"{count:,.0f}" if count < 1e15 else f"{count:.3g}"
        raise TooLargeError(f"that makes {asked} {what}, and the limit is {LIMITS[what]:,}. {advice}")
