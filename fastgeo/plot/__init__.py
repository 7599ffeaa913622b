"""Pictures of results and sources. They need matplotlib, which is imported only when something is drawn."""

from .blocks import block_diagram
from .curves import cole_cole, profile, spectrum
from .figures import overview, save_figure
from .geology import cross_section, outlines
from .maps import anomaly_map

__all__ = [
    "anomaly_map",
    "block_diagram",
    "cole_cole",
    "cross_section",
    "outlines",
    "overview",
    "profile",
    "save_figure",
    "spectrum",
]
