"""What `templates/controller/policy.c.j2` prints."""

from dataclasses import dataclass

from synth.certificate.policy.record import TARGET, Policy
from synth.emit.literals import Array, array
from synth.emit.tree_code import Tree, tree_code


@dataclass(frozen=True)
class PolicyCode:
    arrays: list[Array]
    tree: Tree
    hold: int
    targets: bool  # whether some leaf says that the target is reached


def policy_code(policy: Policy) -> PolicyCode:
    table, fixed = policy.table, policy.encoding.fixed
    number = "int16_t" if fixed else "float"
    arrays = [
        array("reading_low", number, policy.reading_low, "A reading outside these is never accepted."),
        array("reading_high", number, policy.reading_high),
        array("start_low", number, policy.start_low, "One outside these is not accepted by a first call."),
        array("start_high", number, policy.start_high),
        array("rest", number, policy.rest, "The input once nothing is promised."),
        array("inputs", number, table.inputs, "The inputs that the table chooses from."),
        array("kinds", "uint8_t", policy.kinds, "Per row: 0 is not for a first call, 1 is, and 2 is in the target."),
    ]
    if len(table.nodes):
        arrays += [
            array("density", "uint32_t" if fixed else number, table.density, "Scales each reading to a 16-bit key."),
            array("tree", f"uint{8 * table.entry_bytes}_t", table.nodes, "Guard and table in one tree."),
        ]
    return PolicyCode(arrays, tree_code(table), policy.hold, bool((policy.kinds == TARGET).any()))
