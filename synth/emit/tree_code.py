"""A table's tree, as `templates/controller/tree.c.j2` walks it."""

from dataclasses import dataclass

from synth.certificate.controller import KEY_BITS, Table


@dataclass(frozen=True)
class Tree:
    root: int
    leaves: int
    walk: list[tuple[int, int]]  # at each depth of the tree, the state and the bit of its key
    entry_type: str
    entry_size: str


def tree_code(table: Table) -> Tree:
    axes = table.axes.tolist() if len(table.nodes) else []
    return Tree(
        root=table.root,
        leaves=len(table.inputs) + 1,
        walk=[(axis, KEY_BITS - 1 - axes[:depth].count(axis)) for depth, axis in enumerate(axes)],
        entry_type=f"uint{8 * table.entry_bytes}_t",
        entry_size="byte" if table.entry_bytes == 1 else "word",
    )
