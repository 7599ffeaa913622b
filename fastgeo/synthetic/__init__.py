"""Synthetic surveys: random models and terrain, noise, and ensembles of labelled realizations."""

from ..common.ranges import Range
from .ensembles import ensemble
from .fractals import fractal_model, fractal_terrain
from .noise import add_noise
from .ranges import RandomSources

__all__ = ["RandomSources", "Range", "add_noise", "ensemble", "fractal_model", "fractal_terrain"]
