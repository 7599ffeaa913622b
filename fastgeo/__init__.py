"""Fast, accurate magnetic and gravity fields and dispersion, as labelled xarray Datasets.

The public interface is what this module exports. Everything else may change.
"""

from .kernels.support import blaming_untried_numba

with blaming_untried_numba():  # these use its internals
    from .kernels.simd import vectors as _vectors  # noqa: F401

from . import geology, plot, synthetic
from .bodies.cylinder import Cylinder
from .bodies.faceted import Polygon, Polyhedron
from .bodies.frames import orientation
from .bodies.layer import Layer
from .bodies.loops import CircularLoop, Loop
from .bodies.points import BarMagnet, Dipole, PointMass
from .bodies.simple import HorizontalCylinder, Rod, Sphere, ThinSheet
from .bodies.solids import Ellipsoid, Prism
from .bodies.tesseroid import Tesseroid
from .bodies.voxels import VoxelModel
from .common.results import as_complex
from .dispersion.derivatives import spectral_jacobian
from .dispersion.saturation import saturation
from .dispersion.spectra import frequency_dependence, permittivity, resistivity, susceptibility
from .dispersion.step_off import step_off
from .fields.forward import gravity, magnetic
from .fields.magnetization import demagnetizing_tensor, magnetization
from .inversion.equivalent.fit import equivalent_sources
from .inversion.equivalent.result import EquivalentSources
from .inversion.jacobian import jacobian, jacobian_matrix
from .inversion.operator import Sensitivity, sensitivity
from .io.gprmax import write_gprmax
from .io.grids import read_grid
from .io.meshes import read_mesh
from .io.saving import save
from .io.surveys import read_survey
from .io.ubc_model import read_ubc_model, write_ubc_model
from .materials.conduction import Archie
from .materials.density import ExponentialDensity
from .materials.distribution import RelaxationDistribution
from .materials.field import InducingField, angles, vector
from .materials.igrf import IGRF
from .materials.mixing import CRIM
from .materials.relaxation import ColeCole, Debye, HavriliakNegami, LogUniform, Pelton
from .materials.soils import Peplinski, Topp
from .materials.susceptibility import Anisotropic, apparent_susceptibility
from .materials.water import water, water_conductivity
from .secondary.field import secondary_field
from .secondary.waveform import Waveform
from .surveys.flights import flight_lines
from .surveys.patterns import geographic_grid, grid, points, profile
from .terrain.effect import terrain_effect
from .version import __version__

__all__ = [
    "CRIM",
    "IGRF",
    "Anisotropic",
    "Archie",
    "BarMagnet",
    "CircularLoop",
    "ColeCole",
    "Cylinder",
    "Debye",
    "Dipole",
    "Ellipsoid",
    "EquivalentSources",
    "ExponentialDensity",
    "HavriliakNegami",
    "HorizontalCylinder",
    "InducingField",
    "Layer",
    "LogUniform",
    "Loop",
    "Pelton",
    "Peplinski",
    "PointMass",
    "Polygon",
    "Polyhedron",
    "Prism",
    "RelaxationDistribution",
    "Rod",
    "Sensitivity",
    "Sphere",
    "Tesseroid",
    "ThinSheet",
    "Topp",
    "VoxelModel",
    "Waveform",
    "__version__",
    "angles",
    "apparent_susceptibility",
    "as_complex",
    "demagnetizing_tensor",
    "equivalent_sources",
    "flight_lines",
    "frequency_dependence",
    "geographic_grid",
    "geology",
    "gravity",
    "grid",
    "jacobian",
    "jacobian_matrix",
    "magnetic",
    "magnetization",
    "orientation",
    "permittivity",
    "plot",
    "points",
    "profile",
    "read_grid",
    "read_mesh",
    "read_survey",
    "read_ubc_model",
    "resistivity",
    "saturation",
    "save",
    "secondary_field",
    "sensitivity",
    "spectral_jacobian",
    "step_off",
    "susceptibility",
    "synthetic",
    "terrain_effect",
    "vector",
    "water",
    "water_conductivity",
    "write_gprmax",
    "write_ubc_model",
]
