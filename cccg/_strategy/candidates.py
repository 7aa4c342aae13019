"""The factors that "auto" may choose from, made to fit the user's keywords and the memory."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from cccg._cg.stage import Stage
from cccg._check.memory import fits
from cccg._graph.adjacency import row_widths
from cccg._strategy import costs
from cccg._strategy.options import Request
from cccg._strategy.setup import Workshop
from cccg.factor.options import Recipe
from cccg.factor.ordered import Ordered
from cccg.factor.storage import factor_bytes, workspace_bytes

_GENEROUS_ROW = 200


class Rung(NamedTuple):
    ordered: Ordered | None
    recipe: Recipe


class Rungs:
    """`fixed` is the user's ordering, which every rung then keeps."""

    def __init__(self, workshop: Workshop, request: Request, stage: Stage | None) -> None:
        self._workshop, self._asked, self._A = workshop, request.refinements, workshop.matrix
        self._for_complete: Ordered | None = None
        self.notes = workshop.notes = stage.notes if stage else workshop.notes
        self.fixed = None
        if not request.chooses_ordering:
            parts = self._asked.get("parts", 1)
            self.fixed = stage.ordered if stage else workshop.ordered(request.ordering, parts)

    def _fits(self, ordered: Ordered, recipe: Recipe) -> bool:
        A, limit = self._A, self._workshop.max_memory
        entries = A.nnz + (recipe.eta + recipe.intermediate) * A.n
        if limit is None and fits(24 * entries + _GENEROUS_ROW * A.n):
            return True
        size = factor_bytes(ordered, recipe)
        return fits(size, limit) and fits(1.25 * size + workspace_bytes(ordered, recipe))

    def scaling(self) -> Rung:
        return Rung(self.fixed, Recipe(-self._A.n))

    @cached_property
    def _rcm(self) -> Ordered:
        return self._workshop.ordered("rcm")

    def rcm_reach(self) -> float:
        if "rcm reach" not in self.notes:
            widths = row_widths(self._workshop.graph(), self._rcm.position)
            self.notes["rcm reach"] = float(widths.sum()) / max(self._A.n, 1)
        return self.notes["rcm reach"]

    def banded(self, keep_natural: bool, parts: int = 1) -> Ordered:
        if self.fixed:
            return self.fixed
        whole = self._workshop.ordered("natural") if keep_natural else self._rcm
        return self._workshop.split(whole, self._asked.get("parts", parts))

    def incomplete(self, ordered: Ordered, recipe: Recipe) -> Rung | None:
        """This recipe with the user's refinements, and with η halved until it fits."""
        recipe = replace(replace(recipe, **self._asked), parts=max(ordered.parts.size - 1, 1))
        while not self._fits(ordered, recipe):
            if recipe.eta <= 0:
                return None
            recipe = replace(recipe, eta=recipe.eta // 2)
        return Rung(ordered, recipe)

    def complete(self, budget: float, guess: float, systems: float) -> Rung | None:
        """The complete factor, if it fits and costs less than the budget, its solves included.

        Finding its cost takes an ordering, which is skipped if the `guess` is already too much.
        """
        A, workshop = self._A, self._workshop
        if self.notes.get("complete", guess) > budget:
            return None
        if self._for_complete is None:
            self._for_complete = workshop.analysed(self.fixed or workshop.ordered("amd"))
        ordered = self._for_complete
        supernodal = self._asked.get("supernodal", not A.is_complex)
        recipe = Recipe(A.n, shift=self._asked.get("shift", "search"), supernodal=supernodal)
        cost = costs.complete_factor(ordered, workshop.threads, supernodal)
        self.notes["complete"] = cost if self._fits(ordered, recipe) else math.inf
        solves = 2 * systems * costs.factored_step(A, ordered.tree.nnz)
        return Rung(ordered, recipe) if self.notes["complete"] + solves < budget else None
