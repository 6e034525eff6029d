"""Reads `[tables]`: functions that are given by points."""

from fractions import Fraction
from itertools import pairwise

from synth.problem import limits
from synth.problem.entries import Entry
from synth.problem.expression import Table
from synth.problem.rational import round_down, round_up
from synth.problem.scope import Scope

_FORM = "{ x = [0, 1, 2], y = [0, 0.8, 1] }"


def read_table(entry: Entry, scope: Scope) -> Table:
    if not isinstance(entry.value, dict):
        raise entry.expected(f"its points, as in {_FORM}")
    lists = entry.table(("x", "y"))
    for key in ("x", "y"):
        if key not in lists:
            raise entry.child(key, None).mistake(f"missing. Write a table as {_FORM}.")
    xs, ys = (lists[key].elements("a list of numbers") for key in ("x", "y"))
    if len(xs) != len(ys):
        raise entry.mistake(f"x has {len(xs)} numbers and y has {len(ys)}. Each x needs its y.")
    if not 2 <= len(xs) <= limits.TABLE_POINTS:
        raise entry.mistake(f"a table needs from 2 to {limits.TABLE_POINTS:,} points, and this has {len(xs):,}.")
    places, values = ([scope.enclosure(element) for element in column] for column in (xs, ys))
    if places[0] > places[-1]:  # measured from the top down
        places, values = places[::-1], values[::-1]
    # An irrational entry becomes a double. The last x goes up, so that the table covers all that was meant.
    knots = [_exact(*ends, upward=k == len(places) - 1) for k, ends in enumerate(places)]
    for before, after in pairwise(knots):
        if after - before < limits.NARROWEST_RANGE or float(after) == float(before):
            advice = " For a jump, use if(...)." if before == after else ""
            raise lists["x"].mistake(
                f"it must rise or fall all the way, but {float(before):g} is beside {float(after):g}.{advice}"
            )
    return Table(tuple(knots), tuple(_exact(*ends, upward=False) for ends in values))


def _exact(low: Fraction, high: Fraction, *, upward: bool) -> Fraction:
    return low if low == high else Fraction(round_up(high) if upward else round_down(low))
