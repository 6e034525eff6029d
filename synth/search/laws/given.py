"""The user's own `[law]`, as a sketch. Basin designs nothing here: it only gathers terms into sums and clamps."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from synth.problem import evaluate
from synth.problem.expression import Expr, Table, in_order, number
from synth.problem.model import GivenLaw, reference_name
from synth.search.laws.model import LinearModel
from synth.search.laws.sketch import UNLIMITED, Memory, Sketch, Steps, Term, input_limits


@dataclass(frozen=True)
class _Sum:
    """bias + Σ weight·signal, clamped. It becomes a node only when something needs it as one."""

    bias: float = 0.0
    weights: dict[int, float] = field(default_factory=dict)
    limits: tuple[float, float] = UNLIMITED

    @property
    def terms(self) -> list[Term]:
        """A term with a weight of 1 is likely an integrator's own value, which rounds least if it comes last."""
        return sorted(((weight, signal) for signal, weight in self.weights.items()), key=lambda term: term[0] == 1)


def sketch_of(model: LinearModel, law: GivenLaw) -> Sketch:
    problem = model.problem
    rated = [j for j, item in enumerate(problem.inputs) if problem.actuator(item.name).change is not None]
    memory = [Memory((cell.low, cell.high), float(np.clip(0, cell.low, cell.high))) for cell in law.memory]
    sketch = Sketch(problem, memory + [Memory(input_limits(problem, j), model.input[j]) for j in rated])
    for slot, cell in enumerate(sketch.memory):
        sketch.start_at(slot, bias=cell.typical)

    # Readings are taken from their values at the setpoint, where float32 then loses nothing.
    names = {cell.name: _Sum(0.0, {signal: 1.0}) for cell, signal in zip(law.memory, sketch.remembered, strict=False)}
    names |= {
        reference_name(item.name): _Sum(0.0, {r: 1.0})
        for item, r in zip(problem.references, sketch.references, strict=True)
    }
    for name, signal, centre in zip(
        problem.readings, sketch.readings, model.readings.astype(np.float32).tolist(), strict=True
    ):
        names[name] = _Sum(centre, {sketch.each.sum([(1, signal)], -centre): 1.0})
    writer, sums = _Writer(sketch.each), dict[Expr, _Sum]()
    for node in in_order([*law.inputs, *law.updates]):
        sums[node] = names[node.name] if node.op == "variable" else writer.apply(node, [sums[arg] for arg in node.args])

    for j, root in enumerate(law.inputs):
        wanted = writer.plain(sums[root])
        sketch.drive(wanted.terms, wanted.bias, len(memory) + rated.index(j) if j in rated else None)
    for slot, root in enumerate(law.updates):
        value = writer.plain(sums[root])
        sketch.remember(slot, value.terms, value.bias)
    return sketch


class _Writer:
    def __init__(self, steps: Steps) -> None:
        self._steps, self._written = steps, dict[object, int]()

    def apply(self, node: Expr, args: list[_Sum]) -> _Sum:
        if node.table:
            return self._look_up(node.table, self.plain(args[0]))
        if not any(arg.weights for arg in args):
            known = replace(node, args=tuple(number(arg.bias) for arg in args))
            return _Sum(float(evaluate([known], {})[0]))
        if node.op in ("min", "max"):
            return self._extreme(*sorted(args, key=lambda arg: not arg.weights), largest=node.op == "max")
        a, b = self.plain(args[0]), self.plain(args[-1])
        match node.op:
            case "neg":
                return _blend((-1, a))
            case "add" | "sub":
                return _blend((1, a), (1 if node.op == "add" else -1, b))
            case "div":
                return _blend((1 / b.bias, a))
            case "abs":
                return _blend((2, self.plain(self._extreme(a, _Sum(), largest=True))), (-1, a))
            case "pow":
                power = a
                for _ in range(round(b.bias) - 1):
                    power = self._product(power, a)
                return power
        return self._product(a, b)

    def plain(self, value: _Sum) -> _Sum:
        """The same value, with no clamp left to apply."""
        return value if value.limits == UNLIMITED else _Sum(0.0, {self._signal(value): 1.0})

    def _signal(self, value: _Sum) -> int:
        if value == _Sum(0.0, dict.fromkeys(list(value.weights)[:1], 1.0)) and value.weights:
            return next(iter(value.weights))
        key = (value.bias, tuple(value.terms), value.limits)
        if key not in self._written:
            self._written[key] = self._steps.sum(value.terms, value.bias, value.limits)
        return self._written[key]

    def _look_up(self, table: Table, x: _Sum) -> _Sum:
        """A hinge at each change of slope, so that a tube feels only true kinks. It is level beyond its ends."""
        parts = [(1.0, _Sum(float(table.y[0])))]
        x = _Sum(0.0, {self._signal(x): 1.0}) if len(x.weights) > 1 else x
        slopes = [Fraction(0), *table.slopes, Fraction(0)]
        for knot, before, after in zip(table.x, slopes, slopes[1:], strict=False):
            if after != before:
                hinge = self._extreme(_blend((1, x), (-1, _Sum(float(knot)))), _Sum(), largest=True)
                parts.append((float(after - before), self.plain(hinge)))
        return _blend(*parts)

    def _product(self, a: _Sum, b: _Sum) -> _Sum:
        if not (a.weights and b.weights):
            return _blend((a.bias, b)) if b.weights else _blend((b.bias, a))
        return _Sum(0.0, {self._steps.product(self._signal(a), self._signal(b)): 1.0})

    def _extreme(self, a: _Sum, b: _Sum, *, largest: bool) -> _Sum:
        """`a` varies. Against a constant this is a clamp, and otherwise b plus a clamp of a − b."""
        if b.weights:
            b = self.plain(b)
            gap = self._extreme(_blend((1, self.plain(a)), (-1, b)), _Sum(), largest=largest)
            return _blend((1, self.plain(gap)), (1, b))
        low, high = ((max if largest else min)(end, b.bias) for end in a.limits)
        return _Sum(a.bias, a.weights, (low, high)) if a.weights else _Sum(float(np.clip(a.bias, low, high)))


def _blend(*parts: tuple[float, _Sum]) -> _Sum:
    weights: dict[int, float] = {}
    for factor, part in parts:
        for signal, weight in part.weights.items():
            weights[signal] = weights.get(signal, 0.0) + factor * weight
    return _Sum(sum(factor * part.bias for factor, part in parts), {s: w for s, w in weights.items() if w})
