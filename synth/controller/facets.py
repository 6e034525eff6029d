"""Cuts the box of limits down to a polytope that the linear law shrinks.

With three or more states a grid is too coarse to grow much, and such a polytope holds several times the
volume of any ellipsoid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from synth.arrays import Bools, Floats
from synth.controller.design import Design, Designer
from synth.controller.probe import Probe
from synth.progress import Progress

MOST_ROUNDS = 80
CUTS_A_ROUND = 12
DEPTHS = np.array([1.0, 0.7, 0.45])  # samples lie on the polytope scaled by these
VOLUME_RAYS = 20000


@dataclass(frozen=True)
class Polytope:
    design: Design
    faces: Floats  # faces·d ≤ 1
    log_volume: float

    @property
    def score(self) -> float:
        return self.log_volume - self.design.penalty / 2


def search_polytopes(
    designer: Designer, designs: list[Design], free_gain: bool, most_faces: int, progress: Progress
) -> list[Polytope]:
    """Best first. The best gain for a polytope is seldom the best for an ellipsoid, so it is searched anew."""
    probe, random = designer.probe, designer.random
    rays = random.normal(size=(VOLUME_RAYS, designer.n))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)

    def built(design: Design) -> Polytope | None:
        faces = cut_polytope(probe, design, most_faces, random)
        if faces is None:
            return None
        lengths = 1 / (rays @ (faces @ np.linalg.inv(design.shape)).T).max(axis=1)
        return Polytope(
            design, faces, float(np.log(np.mean(lengths**designer.n)) - np.linalg.slogdet(design.shape)[1])
        )

    found = [polytope for polytope in [built(designs[0])] if polytope]
    trials = 8 * designer.n if free_gain else 0
    best: tuple[float, Floats, Floats] | None = None
    for trial in range(trials):
        progress.update(trial / trials)
        if trial < 5:
            weights, costs = np.ones(designer.n), np.full(designer.m, 10.0 ** (trial - 2))
        elif best is None:
            weights, costs = designer.random_weights()
        else:
            weights, costs = (values * 10 ** random.normal(0, 0.5, len(values)) for values in best[1:])
        for polytope in filter(None, map(built, designer.judge(designer.candidates(weights, costs))[:1])):
            found.append(polytope)
            if best is None or polytope.score > best[0]:
                best = (polytope.score, weights, costs)
    return sorted(found, key=lambda polytope: -polytope.score)


def cut_polytope(probe: Probe, design: Design, most_faces: int, random: np.random.Generator) -> Floats | None:
    """Adds a face through each sample whose gauge doesn't fall enough, until none is left."""
    setpoint, gain, n = probe.setpoint, design.gain, len(design.shape)
    rate = np.abs(np.linalg.eigvals(setpoint.by_state + setpoint.by_input @ gain)).max()
    blur = float((probe.noise / np.minimum(probe.high, -probe.low)).max())
    decay = min(0.4 * (1 - rate), 0.02 + 8 * blur)
    inset = 1 - 1e-4 - 4 * blur
    faces = np.vstack([np.diag(1 / probe.high), np.diag(1 / probe.low)]) / inset
    for _ in range(MOST_ROUNDS):
        try:
            faces, samples = _surface(faces, design.shape, random)
        except QhullError:
            return None
        if len(faces) > most_faces:
            return None
        samples = (DEPTHS[:, None, None] * samples).reshape(-1, n)
        hazards = probe.hazards[(probe.hazards @ faces.T).max(axis=1) < 1.03]
        samples = np.vstack([samples[np.linalg.norm(samples @ design.shape.T, axis=1) > 0.9], hazards])
        after, spread, _ = probe.step(samples, gain)
        step = probe.enclose(samples, probe.law(samples, gain))
        values = after @ faces.T + (spread + 2 * probe.noise) @ np.abs(faces).T
        worst, value = values.argmax(axis=1), values.max(axis=1)
        # A state that is unsafe but stays inside the polytope has no face to blame, so it is cut off radially.
        radial = ~step.sound & (value <= (samples @ faces.T).max(axis=1))
        value[radial] = 1.08
        needed = value / (1 - decay)
        normals = _normals(probe, design, samples, faces[worst], step.slopes, radial)
        cuts = normals * (needed / np.einsum("ij,ij->i", normals, samples))[:, None]
        shortfall = value / (1 - decay / 2) / (samples @ faces.T).max(axis=1)
        if not (shortfall > 1).any():
            return faces
        for _ in range(CUTS_A_ROUND):
            if shortfall.max() > 1:
                cut = cuts[shortfall.argmax()]
                faces = np.vstack([faces, cut])
                shortfall = np.minimum(shortfall, value / (1 - decay / 2) / np.maximum(samples @ cut, 1e-12))
    return None


def _surface(faces: Floats, shape: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The faces that matter, and points of the boundary: every vertex, and blends of neighbouring ones."""
    unshape = np.linalg.inv(shape)
    dual = ConvexHull(faces @ unshape, qhull_options="QJ")
    vertices = (dual.equations[:, :-1] / -dual.equations[:, -1:]) @ unshape.T
    shares = random.random((*dual.neighbors.shape, 1))
    edges = (shares * vertices[:, None] + (1 - shares) * vertices[dual.neighbors])[:, ::2].reshape(
        -1, len(shape)
    )
    blends = (vertices + vertices[dual.neighbors[dual.neighbors[dual.neighbors[:, 0], 1], 2]]) / 2
    faces, points = faces[np.sort(dual.vertices)], np.vstack([vertices, edges, blends])
    return faces, points / np.maximum((points @ faces.T).max(axis=1, keepdims=True), 1e-9)


def _normals(
    probe: Probe, design: Design, samples: Floats, blamed: Floats, slopes: Floats, radial: Bools
) -> Floats:
    """The gradient of the blamed face one step later, or the ellipsoid's where that points the wrong way."""
    n, law = samples.shape[1], probe.law(samples, design.gain)
    unclamped = (law > probe.input_low) & (law < probe.input_high)
    closed = slopes[..., :n] + (slopes[..., n:] * unclamped[:, None]) @ design.gain
    normals = np.einsum("pi,pij->pj", blamed, closed)
    wrong = radial | (
        np.einsum("ij,ij->i", normals, samples) < 0.2 * np.einsum("ij,ij->i", blamed, samples).clip(0.05)
    )
    return np.where(wrong[:, None], samples @ design.shape.T @ design.shape, normals)
