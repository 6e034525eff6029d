"""Random mutants of proved laws. None that a simulation of its C shows to be unsafe may pass the checker.

Run: python benchmarks/mutants.py [--each N] [--seed S] [PROBLEM[:int16] ...]
"""

import argparse
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
from measure import header, row

import synth
from hil.host import HostUpdate
from hil.simulation import simulate
from synth.certificate.bundle import Bundle
from synth.certificate.tubes.checker import verify
from synth.certificate.tubes.wellformed import check_wellformed
from synth.problem import with_synthesis
from synth.problem.equilibrium import with_solved_setpoint
from synth.progress import Progress
from synth.runtime.workers import SERIAL
from synth.search.laws.search import find_law

PLANTS = ("heater", "motor", "motor:int16", "arm", "arm:int16")
NODES = ("law.first.nodes.*", "law.each.nodes.*")
# Each path is a field of the certificate, with * for any one item.
PARTS = {
    "weights": [f"{node}.weights.*" for node in NODES],
    "bias": [f"{node}.bias" for node in NODES],
    "clamps": [f"{node}.{end}" for node in NODES for end in ("low", "high")],
    "shift": [f"{node}.shift" for node in NODES],
    "guard box": ["law.guard.low", "law.guard.high", "law.guard.centre"],
    "faces": ["law.guard.faces"],
    "bounds": ["law.guard.bounds"],
    "density": ["law.guard.density"],
    "readings": ["law.reading_low", "law.reading_high"],
    "watches": ["law.watches.*.low", "law.watches.*.high"],
    "memory": ["law.memory_low", "law.memory_high"],
    "claims": [f"claims.{name}" for name in ("residual_box", "tracking", "settling_box", "settling_steps")],
    "delay": ["problem.delay"],
    "noise": ["problem.sensor.*"],
    "actuator": ["problem.actuators.*.error", "problem.actuators.*.step"],
}
EVIDENCE = {
    "cover": ["start_cover.cuts", "core_cover.cuts", "resting_cover.cuts", "start_low", "start_high"],
    "core": ["core_centre", "core_axes", "core_inverse"],
    "net": ["net.centre", "net.axes", "net.inverse", "net.cells", "net.times"],
    "times": ["horizon", "wait"],
    "effort": [f"effort.{name}" for name in ("substeps", "speed", "scales", "axes", "whiten", "pool", "stride", "leg")],
}


def nudged(value, random, whole):
    """By anything from a thousandth of itself to several times itself, and still a number that can be stored."""
    factor = 1 + random.choice([-1, 1]) * 10 ** random.uniform(*random.choice([(-3, -0.5), (-0.5, 0.7)]))
    if isinstance(value, int | np.integer):
        return int(value * factor) + int(random.integers(-1, 2))
    moved = value * factor if value else (factor - 1) * (2**20 if whole else 0.1)
    return float(np.rint(moved) if whole else np.float32(moved))


def grown(value, random):
    """A bound of the problem. A delay is a pair, and stays at most a sample wide."""
    factor = 1 + Fraction(10 ** random.uniform(-2, 1.5)).limit_denominator(1000)
    if not isinstance(value, tuple):
        return type(value)(value * factor)
    most = min(value[1] * factor, value[1] + 3)
    return max(value[0], most - 1), most


def altered(record, names, change, random):
    """Raises LookupError if the record has no such part."""
    if record is None or (isinstance(record, tuple | dict | np.ndarray) and not np.size(record)):
        raise LookupError
    if isinstance(record, np.ndarray):
        record, place = record.copy(), random.integers(record.size)
        record.flat[place] = change(record.flat[place])
        return record
    if not names:
        return change(record)
    if isinstance(record, dict):
        key = list(record)[random.integers(len(record))] if record else None
        return record | {key: altered(record[key], names[1:], change, random)}
    if names[0] == "*":
        k = random.integers(len(record))
        return (*record[:k], altered(record[k], names[1:], change, random), *record[k + 1 :])
    return replace(record, **{names[0]: altered(getattr(record, names[0]), names[1:], change, random)})


def mutant(certificate, part, random):
    """None if the certificate has no such part."""
    paths = PARTS.get(part) or [f"evidence.{path}" for path in EVIDENCE[part]]
    for path in random.permutation(paths):
        whole = certificate.law.encoding.fixed and path.startswith("law")

        def change(value, path=path, whole=whole):
            return grown(value, random) if path.startswith("problem") else nudged(value, random, whole)

        try:
            return altered(certificate, path.split("."), change, random)
        except LookupError:
            continue
    return None


def passes(check, *arguments):
    try:
        check(*arguments)
    except synth.CheckFailed:
        return False
    return True


def is_unsafe(certificate):
    """A law that is not well formed has no C to run."""
    if not passes(check_wellformed, certificate.problem, certificate.law):
        return False
    bundle = Bundle(None, certificate)
    return bool(
        simulate(bundle, HostUpdate(bundle), runs=48, steps=min(certificate.claims.settling_steps + 60, 900)).violations
    )


def campaign(certificate, each, random):
    """Yields a part, whether its mutant passes and whether it is unsafe. Evidence alone can't make a law unsafe, so
    it is mutated under the unsafe mutants, which it must not rescue."""
    unsafe = []
    for part in [*PARTS, *EVIDENCE]:
        for _ in range(each if part in PARTS or unsafe else 0):
            found = mutant(certificate if part in PARTS else unsafe[random.integers(len(unsafe))], part, random)
            if found:
                shown = part in EVIDENCE or is_unsafe(found)
                unsafe += [found] * (shown and part in PARTS)
                yield part, passes(verify, found), shown


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PLANTS)
    parser.add_argument("--each", type=int, default=10, help="mutants of each part of each law")
    parser.add_argument("--seed", type=int, default=0)
    options, counts = parser.parse_args(), Counter()
    for source in options.problems:
        problem = with_synthesis(
            synth.load(source.removesuffix(":int16")), number="int16" if source.endswith(":int16") else None
        )
        try:
            certificate = find_law(with_solved_setpoint(problem), SERIAL, Progress()).certificate
        except synth.NotCertified as failure:
            print(f"{source} is left out. {failure}")
            continue
        if is_unsafe(certificate):
            raise SystemExit(f"The law of {source} is unsafe as it was proved.")
        counts.update(campaign(certificate, options.each, np.random.default_rng(options.seed)))
    header("Part", "Passed, safe", "Rejected, not shown unsafe", "Rejected, unsafe", "Passed, unsafe")
    for part in [*PARTS, *EVIDENCE]:
        row(part, *(counts[part, *kind] for kind in ((True, False), (False, False), (False, True), (True, True))))
    raise SystemExit(any(passed and shown for _, passed, shown in counts))


if __name__ == "__main__":
    main()
