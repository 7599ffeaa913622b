"""Bodies whose susceptibility depends on frequency."""

from collections.abc import Iterator

import numpy as np

from ..bodies import protocol
from ..bodies.base import Body, Source
from ..common.memory import require_memory
from ..dispersion.spectra import complex_values
from ..engine.direct import Request
from ..engine.plan import Planner
from ..materials.relaxation import Relaxation
from .induction import Magnetizer
from .jobs import Pattern
from .turned import TurnedPlanner

_ONE = np.ones((1, 1))


def is_dispersive(source: Source) -> bool:
    return isinstance(getattr(source, "susceptibility", None), Relaxation)


def _patterns_of(
    body: Body,
    field: protocol.Inducing,
    demagnetize: bool,
    frequency: np.ndarray,
    request: Request,
    plan: Planner,
) -> Iterator[Pattern]:
    spectrum = complex_values(body.susceptibility, frequency)
    uniform = not isinstance(plan, TurnedPlanner) and protocol.magnetized(body, field, demagnetize).size == 3
    if uniform and (plan.tolerance is None or len(body) == 1):
        # All of the body has one magnetization, so one pass over its geometry serves every frequency.
        values = spectrum.reshape(-1, *[1] * len(protocol.batch(body)))
        weights = protocol.magnetized(body, field, demagnetize, values).reshape(-1, 3)
        unit = request._replace(channels=tuple(axis + channel[1:] for axis in "ENU" for channel in request.channels))
        exact = Planner(plan.stations, "direct" if plan.method == "multilevel" else plan.method, None)
        yield Pattern(exact(protocol.carrying(body, np.ones((len(body), 1))), unit), weights)
        return
    require_memory(48 * len(body) * len(frequency), "the magnetization at every frequency", "Ask for fewer at a time")
    for k, values in enumerate(spectrum):
        strengths = protocol.per_body(body, protocol.magnetized(body, field, demagnetize, np.asarray(values)), 3)
        yield Pattern(plan(protocol.carrying(body, strengths.real.copy()), request), _ONE, k)
        yield Pattern(plan(protocol.carrying(body, strengths.imag.copy()), request), 1j * _ONE, k)


def patterns(material: Magnetizer, frequency: np.ndarray, request: Request, plan: Planner) -> list[Pattern]:
    """The sums that make up the anomaly at each frequency."""
    found: list[Pattern] = []
    if material.numerical:
        bodies = [source for source in material.sources if isinstance(source, Body) and is_dispersive(source)]
        spectra = {body: complex_values(body.susceptibility, frequency) for body in bodies}
        for k in range(len(frequency)):
            solution = material.solved({source: values[k] for source, values in spectra.items()})
            found += [
                Pattern(plan(material.solved_terms(solution, part), request), unit * _ONE, k)
                for part, unit in ((np.real, 1), (np.imag, 1j))
            ]
        return found
    steady = []
    for source in material.sources:
        if isinstance(source, Body) and is_dispersive(source):
            found += _patterns_of(source, material.field, material.closed_form, frequency, request, plan)
        else:
            steady += protocol.magnetic_terms(source, material.field, material.closed_form)
    return [*found, Pattern(plan(steady, request), np.ones((len(frequency), 1)))] if steady else found
