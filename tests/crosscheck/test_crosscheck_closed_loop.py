"""The closed loop's enclosures against simulated steps of the compiled C."""

from itertools import product

import numpy as np
import pytest

from hil.host import HostController
from synth.certificate.controller import LINEAR, TABLE
from synth.crosscheck.bounds import Bounds
from synth.crosscheck.images import Imager
from synth.crosscheck.lattice import Lattice
from synth.crosscheck.library import open_library
from synth.crosscheck.linear import LinearLoop
from synth.crosscheck.plant import Plant
from synth.crosscheck.signals import Signals
from synth.problem import evaluate

RUNGE_KUTTA_STEPS = 8


@pytest.fixture(scope="module")
def arm(built):
    certificate = built("arm").certificate
    with open_library(None, 1) as library:
        plant = Plant(library, certificate.problem, certificate.evidence.substeps)
        yield certificate, plant, Signals(certificate.problem, certificate.controller)


def extreme_successors(problem, states, inputs):
    """For each corner of the parameters and the disturbance."""
    names = [variable.name for variable in problem.states + problem.inputs + problem.parameters]
    h = float(problem.sample_time) / RUNGE_KUTTA_STEPS

    def field(x, push, parameters):
        values = dict(zip(names, [*x.T, *inputs.T, *parameters], strict=True))
        return np.transpose(evaluate(problem.model, values)) + push * np.transpose(evaluate(problem.error, values))

    for push, *parameters in product((-1, 1), *((p.low, p.high) for p in problem.parameters)):
        x = states
        for _ in range(RUNGE_KUTTA_STEPS):
            slopes = [field(x, push, parameters)]
            for share in (0.5, 0.5, 1):
                slopes.append(field(x + share * h * slopes[-1], push, parameters))
            x = x + h * np.average(slopes, axis=0, weights=[1, 2, 2, 1])
        yield x


@pytest.mark.parametrize("level", [0, 2])
def test_images_of_cells_hold_every_extreme_and_little_more(arm, level):
    certificate, plant, signals = arm
    problem, controller = certificate.problem, certificate.controller
    lattice, table = Lattice(signals, controller), controller.table
    entries = lattice.entries(table)
    imager = Imager(plant, signals, lattice, entries, table.inputs, certificate.evidence.block_bits)
    cells = np.random.default_rng(7).choice(np.flatnonzero(certificate.evidence.ranks > 0), 100, replace=False)
    cells = cells[np.argsort(imager.groups(cells, level))]
    index = lattice.indices(cells)
    boxes, images = lattice.readings(index, index), imager.images(cells, level).next_readings()

    status, inputs = HostController(certificate)(boxes.mid)
    stored = table.inputs[entries[cells] - 1]
    assert (inputs == stored)[status == TABLE].all() and (status == TABLE).sum() > 50
    reached = []
    for upper in product((False, True), repeat=2):
        states = np.where(upper, boxes.hi + problem.sensor, boxes.lo - problem.sensor)
        reached += extreme_successors(problem, states, stored)
    seen = Bounds.of(np.array(reached)).hull(axis=0) + Bounds.within(np.array(problem.sensor))
    assert seen.inside(images).all()
    assert (images.hi - images.lo < (1.3 if level == 0 else 1.08) * (seen.hi - seen.lo)).all()


def test_steps_of_the_linear_law_hold_every_extreme(arm):
    certificate, plant, signals = arm
    problem, rng = certificate.problem, np.random.default_rng(8)
    loop = LinearLoop(plant, signals, certificate.controller)
    points = rng.uniform(-0.6, 0.6, (300, 2)) * rng.choice([1, 0.01], (300, 1))
    radii = rng.choice([1e-9, 0.01, 0.1], (300, 1))
    centres = points + radii * rng.choice([-0.999, 0.999], points.shape)
    images = loop.step(Bounds(centres - radii, centres + radii), 1.0, 0).image(Bounds.of(points))

    states = points @ loop.from_z.mid.T + loop.centre.mid
    status, inputs = HostController(certificate)(states + problem.sensor * rng.choice([-1, 1], states.shape))
    assert (status == LINEAR).sum() > 200
    for after in extreme_successors(problem, states, inputs.astype(float)):
        assert Bounds.of((after - loop.centre.mid) @ loop.to_z.mid.T).inside(images)[status == LINEAR].all()
