"""The first largest of many keys, kept while a few of them change.

The tree is a flat heap with eight children a node, a cache line of them. The keys are its last
level, and every other node holds the largest key below it.
"""

import numpy as np

from ..linalg.vectors import aligned
from ..runtime.hints import Buffer, Floats, Ints
from ..runtime.jit import njit


def make_tree(count: int) -> tuple[Floats, int]:
    """Return a tree for `count` keys, all −∞, and the index of the first key."""
    first = 1
    width = 8
    while width < count:
        first += width
        width = 8 * width
    # The offset of 7 puts each eight siblings in one cache line.
    nodes = aligned(7 + first + (count + 7) // 8 * 8)[7:]
    nodes[:] = -np.inf
    return nodes, first


@njit
def _largest_child(nodes: Floats, parent: int) -> float:
    children = nodes[8 * parent + 1 : 8 * parent + 9]
    largest = children[0]
    for k in range(1, 8):
        largest = max(largest, children[k])
    return largest


@njit(entry=True)
def rebuild(nodes: Buffer) -> None:
    """Recompute every inner node from the keys."""
    for parent in range((nodes.size - 2) >> 3, -1, -1):
        nodes[parent] = _largest_child(nodes, parent)


@njit
def update(nodes: Floats, node: int, key: float) -> None:
    """Set one key, and update its ancestors until one does not change."""
    old = nodes[node]
    nodes[node] = key
    while node:
        node = (node - 1) >> 3
        held = nodes[node]
        if key < held and old == held:
            key = _largest_child(nodes, node)
        elif key < held:
            return
        if key == held:
            return
        old = held
        nodes[node] = key


@njit
def winner(nodes: Floats, first: int) -> int:
    """Return the position of the first largest key."""
    node = 0
    while node < first:
        node = 8 * node + 1
        for _ in range(7):
            if nodes[node] == nodes[0]:
                break
            node += 1
    return node - first


@njit
def collect(nodes: Floats, first: int, least: float, out: Ints) -> int:
    """List in order where the keys reach `least`. Return how many, or −1 if `out` overflows."""
    count = 0
    node = 1
    while node:
        if nodes[node] >= least:
            if node < first:
                node = 8 * node + 1
                continue
            if count == out.size:
                return -1
            out[count] = node - first
            count += 1
        while node and node & 7 == 0:  # Climb while the node is the last of its siblings.
            node = (node - 1) >> 3
        node += node > 0
    return count
