import os

import numpy as np
import pytest

from synth.certificate.controller import Encoding
from synth.certificate.law import Guard, Law, Program
from synth.certificate.tubes.record import LEAF, Cover, Effort, LawCertificate, TubeClaims, TubeEvidence
from synth.crosscheck.library import open_library
from synth.problem import parse_problem
from synth.problem.model import highs, lows


@pytest.fixture(scope="session")
def pyibex():
    if not os.environ.get("BASIN_PYIBEX"):
        pytest.skip("BASIN_PYIBEX doesn't name a Python that has pyIbex")
    return os.environ["BASIN_PYIBEX"]


@pytest.fixture(scope="module", params=["codac", "pyibex"])
def library(request):
    with open_library(request.getfixturevalue("pyibex") if request.param == "pyibex" else None, 1) as opened:
        yield opened


@pytest.fixture(scope="session")
def by_hand():
    """`by_hand(toml, each, outputs, ...)` is a certificate with a box for a core, which owes nothing to the search."""

    def build(text, each, outputs, *, core, residual, steps, guard=None, faces=(), memory=(), first=None, **more):
        problem, scale = parse_problem(text, "by hand"), more.get("scale")
        readings, inputs, references = (len(items) for items in (problem.readings, problem.inputs, problem.references))
        unit = scale or 1.0
        encoding = Encoding(
            "int16" if scale else "float32",
            *(np.full(count, value) for count in (readings, inputs) for value in (unit, 0.0)),
        )
        widest = np.full(readings, 7.5 / unit)
        limit = widest if guard is None else np.float32(np.array(guard) / unit).astype(float)
        limit, faces = np.floor(limit) if scale else limit, np.reshape(faces, (-1, readings + 1)).astype(float)
        density = np.full(readings, 1.0 if scale else 1024.0)
        law = Law(
            encoding,
            np.full(references, unit),
            np.zeros(references),
            Guard(-limit, limit, np.zeros(readings), density, faces[:, :-1], faces[:, -1]),
            -widest,
            widest,
            lows(problem.references) / unit,
            highs(problem.references) / unit,
            -np.array(memory, dtype=float),
            np.array(memory, dtype=float),
            first or Program((), ()),
            Program(tuple(each), outputs),
            more.get("watches", ()),
            np.zeros(inputs),
        )
        rows, states = len(core), problem.start or problem.states
        axes = np.eye(rows, rows + len(problem.steady) + references) * np.array(core)[:, None]
        effort = Effort(1, 0, 0.0, np.zeros(len(states), dtype=int), np.eye(rows), np.eye(rows), 8 * rows, 1)
        whole, dimensions = Cover.whole(), len(states) + axes.shape[1] - rows
        cuts = [level % dimensions if level < 6 else LEAF for level in range(7) for _ in range(2**level)]
        evidence = TubeEvidence(
            effort,
            lows(states),
            highs(states),
            Cover(np.array(cuts)),
            np.zeros(rows),
            axes,
            axes,
            whole,
            whole,
            80,
            steps,
        )
        box, n = np.outer(residual, [-1, 1]), len(states)
        return LawCertificate(problem, law, evidence, TubeClaims(box[:n], box[n:], 2 * box[:n], 2 * box[n:], steps))

    return build
