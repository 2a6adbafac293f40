"""Long lists of row constraints, which are solved as one matrix of each kind.

Each member of a list costs a call at every step, and a sparse one holds vectors of length n. One
matrix costs those once. Results and messages go on using the user's numbering.
"""

from collections import defaultdict

import numpy as np

from ..kernels.runtime.hints import Floats
from .function import BaseFunction
from .problem import Problem
from .rows import OfRows, stacked_rows

# With fewer members of one kind, a list is left as it is, which spares a copy of their rows.
_FEWEST_STACKED = 8


class Stacking:
    """`problem` is the user's, with the many members of one kind moved to the place of the first.

    That order decides ties and sweeps, so it holds even if `stacks` is false and the members stay
    apart. A *piece* is a row, or a whole constraint that is not made of rows.
    """

    def __init__(self, user: Problem, stacks: bool = True) -> None:
        self.user = user
        groups = _groups(user)
        self._order = [i for group in groups for i in group]
        self.problem = user
        if len(groups) == len(user.constraints):
            return
        constraints: list[BaseFunction] = []
        for group in groups:
            members = [user.constraints[i] for i in group]
            if stacks and len(members) > 1:
                constraints.append(stacked_rows([g for g in members if isinstance(g, OfRows)]))
            else:
                constraints += members
        self.problem = Problem(user.objective, constraints, user.domain)

    def in_users_order(self, values: Floats) -> Floats:
        """Reorder `values`, which hold one number for each piece of `problem`."""
        if self.problem is self.user:
            return values
        sizes = [piece_count(self.user.constraints[i]) for i in self._order]
        owners = np.repeat(self._order, sizes)
        return values[np.argsort(owners, kind="stable")]


def piece_count(constraint: BaseFunction) -> int:
    return constraint.b.size if isinstance(constraint, OfRows) else 1


def _groups(user: Problem) -> list[list[int]]:
    """Partition the constraints' positions into those that form one matrix, and single ones."""
    of_kind = defaultdict(list)
    for i, g in enumerate(user.constraints):
        is_stackable = isinstance(g, OfRows) and g.is_built_in
        kind = (type(g), g.sparse) if is_stackable else None
        of_kind[kind].append(i)
    groups = []
    for kind, positions in of_kind.items():
        if kind and len(positions) >= _FEWEST_STACKED:
            groups.append(positions)
        else:
            groups += [[i] for i in positions]
    return sorted(groups)
