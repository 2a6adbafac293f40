"""The search of a method that ends with tangents and weights, which `bound` turns into a proof."""

import math
from functools import cached_property

import numpy as np

from .._model.checks import LARGEST
from .._model.domains import Box, Domain
from .._model.result import Status
from ..kernels.runtime.hints import Floats
from . import bound
from .bound import INFINITE_SIDE, Certificate, Minorant
from .refine import cancel_slope
from .search import Ended, Proof, Search

_REGION_GAP = 0.95  # of the gap allowed, that a region may use up
_MOST_DOUBLINGS = 256  # of a region


class CertifyingSearch(Search):
    @cached_property
    def enclosures(self) -> list[Domain]:
        return bound.enclosures(self.problem, self.start)

    @cached_property
    def bounded(self) -> bool:
        return bound.is_bounded(self.problem.simple_set, self.start.size)

    def global_proof(self, certificate: Certificate, prices: Floats) -> tuple[Proof, Minorant]:
        """Return the better of the proof at hand and this certificate's, with its multipliers."""
        minorant = bound.add_up(certificate, self.team)
        found = bound.lower_bound(minorant, self.enclosures)
        return Proof(found, prices) if found > self.proof.bound else self.proof, minorant

    def prove(self, certificate: Certificate, prices: Floats, least_region: Floats | float) -> None:
        """Close the gap on the whole domain or else, if that is unbounded, on a box about x.

        The box is as wide as can be, and its half-widths are a multiple of `least_region`.
        """
        self.proof, minorant = self.global_proof(certificate, prices)
        if self.gap() <= self.allowed_gap():
            return
        cheap = self.allowed_gap() * minorant.weight
        refined = cancel_slope(certificate, self.enclosures[-1], cheap)
        self.proof, flatter = self.global_proof(refined, prices)
        for candidate in flatter, minorant:
            if self.gap() > self.allowed_gap() and not self.bounded:
                self._prove_nearby(candidate, prices, least_region)

    def _prove_nearby(self, minorant: Minorant, prices: Floats, least: Floats | float) -> None:
        assert self.best
        x, enough = self.best.x, self.best.value - _REGION_GAP * self.allowed_gap()
        lower, upper = self.problem.simple_set.sides(x.size)
        low, high = 0, _MOST_DOUBLINGS
        while low < high:
            middle = (low + high) // 2 if low else 0
            width = np.minimum(least * 2.0**middle, INFINITE_SIDE + np.abs(x))
            ends = np.clip([x - width, x + width], lower, upper).clip(-LARGEST, LARGEST)
            found = bound.lower_bound(minorant, [region := Box(*ends)])
            if found >= enough:
                self.proof, low = Proof(found, prices, region), middle + 1
            else:
                high = middle

    def end_if_infeasible(self, certificate: Certificate) -> None:
        if self.best:
            return
        if not bound.rules_out(self.problem, certificate):
            height = bound.add_up(certificate, self.team).height
            certificate = cancel_slope(certificate, self.enclosures[-1], abs(height))
        if bound.rules_out(self.problem, certificate):
            self.infeasibility = certificate
            raise Ended(Status.INFEASIBLE)

    def excluded_distance(self, certificate: Certificate) -> float:
        """Return how far from its x a certificate of the constraints rules out every point."""
        minorant = bound.add_up(certificate, self.team)
        slope = math.hypot(*(np.abs(minorant.slope) + minorant.spread))
        return max(minorant.height, 0.0) / slope if slope else 0.0
