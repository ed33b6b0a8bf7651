"""Choosing terms, and how far to shrink them, by held-out error.

Terms enter as whole groups or one by one, the best first, for as long as one clearly helps.
After each entry the model is fitted again, and members that add nothing leave.
"""

from dataclasses import dataclass

import numpy as np

from orbitcal.estimation.calibration import TermDecision
from orbitcal.estimation.heldout import Score, Trial
from orbitcal.estimation.model import SensorModel
from orbitcal.estimation.pulses import every_current, explain_strays
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.solver import Freedom, Solution, solve
from orbitcal.estimation.terms import Plan, Term, with_terms
from orbitcal.estimation.uncertainty import vector_metric

#: Widths of a group's prior, as the field that one standard deviation of a channel causes.
SHRINKAGE_NT = (10_000.0, 1000.0, 300.0, 100.0, 30.0)
#: Newcomers are tried at these; the rest follow once they are in.
_FIRST_TRIES_NT = (10_000.0, 300.0)
_MAX_ROUNDS = 20
#: Each parameter needs at least this many samples.
_SAMPLES_PER_PARAMETER = 5


@dataclass(frozen=True, eq=False)
class Selection:
    """The chosen terms, their fit, and the reasons."""

    plan: Plan
    solution: Solution
    decisions: list[TermDecision]


def select_terms(
    problem: MagnitudeProblem, base: Freedom, solution: Solution, terms: list[Term]
) -> Selection:
    """Add to ``solution``, a fit of ``base``, those of ``terms`` that lower the held-out error."""
    plan: Plan = {}
    gains_nt: dict[str, float] = {}
    search = _Search(problem, base, solution, terms)
    seen, currents = {frozenset(plan)}, every_current(terms)
    for _ in range(_MAX_ROUNDS):
        if (wider := search.best_addition(plan)) is not None:
            group = next(term.group for term in wider if term not in plan)
            gain_nt = search.score(plan).error_nt - search.score(wider).error_nt
            gains_nt[group] = gains_nt.get(group, 0.0) + gain_nt
            solution = _refit(problem, solution, with_terms(base, wider))
            search = _Search(problem, base, solution, terms)
        else:
            # The last resort, and tried only once: every current together.
            wider = {**plan, **currents}
            found = explain_strays(problem, solution, with_terms(base, wider)) if currents else None
            if found is None:
                break
            solution, currents = found, {}
            search = _Search(problem, base, solution, terms)
            gains_nt |= search.gains_nt(wider)
        plan = search.retuned(search.pruned(wider))
        if frozenset(plan) in seen:
            break
        seen.add(frozenset(plan))
    decisions = [search.explain(plan, group, gains_nt) for group in search.groups]
    return Selection(plan, _refit(problem, solution, with_terms(base, plan)), decisions)


def _refit(problem: MagnitudeProblem, solution: Solution, freedom: Freedom) -> Solution:
    start = freedom.mean.copy()
    start[freedom.free] = solution.vector[freedom.free]
    return solve(problem, start, freedom, tolerance=0.5, warm=True)


class _Search:
    """The moves open from one fit."""

    def __init__(
        self, problem: MagnitudeProblem, base: Freedom, solution: Solution, terms: list[Term]
    ) -> None:
        self._base = base
        self._most_terms = (len(problem.block) // _SAMPLES_PER_PARAMETER - len(base.free)) // 3
        self.groups: dict[str, list[Term]] = {}
        for term in terms:
            self.groups.setdefault(term.group, []).append(term)
        columns = with_terms(base, dict.fromkeys(terms, np.inf)).free
        jacobian = np.hstack(list(problem.jacobians(solution.vector, columns)))
        self._trial = Trial(solution, problem.block, columns, jacobian, solution.noise.width)
        model = SensorModel().with_vector(solution.vector)
        self._metric = vector_metric(model, problem.samples, columns)
        self._scores: dict[frozenset[tuple[Term, float]], Score] = {}

    def score(self, plan: Plan) -> Score:
        key = frozenset(plan.items())
        if key not in self._scores:
            self._scores[key] = self._trial.score(with_terms(self._base, plan))
        return self._scores[key]

    def _pays(self, wider: Plan, plan: Plan) -> bool:
        """Whether the gain outweighs the added uncertainty over the whole sphere.

        Held-out blocks vouch only for the directions that were seen.
        """
        return self._risk_nt2(wider) < self._risk_nt2(plan)

    def _risk_nt2(self, plan: Plan) -> float:
        freedom, score = with_terms(self._base, plan), self.score(plan)
        metric = self._metric[np.ix_(freedom.free, freedom.free)]
        vector_nt2 = float(np.sum(metric * self._trial.spread(freedom, score)))
        return score.error_nt**2 + vector_nt2 / 3

    def _additions(self, plan: Plan, group: str) -> list[Plan]:
        outside = [term for term in self.groups[group] if term not in plan]
        choices = [[term] for term in outside] + ([outside] if len(outside) > 1 else [])
        inside = {plan[term] for term in self.groups[group] if term in plan}
        return [
            {**plan, **dict.fromkeys(choice, width_nt)}
            for choice in choices
            if len(plan) + len(choice) <= self._most_terms
            for width_nt in inside or _FIRST_TRIES_NT
        ]

    def best_addition(self, plan: Plan) -> Plan | None:
        now = self.score(plan)
        better = []
        for group, members in self.groups.items():
            for option in self._additions(plan, group):
                rivals = len(members) if len(option) == len(plan) + 1 else 1
                if self.score(option).clearly_beats(now, rivals) and self._pays(option, plan):
                    better.append(option)
        return min(better, key=lambda option: self.score(option).total, default=None)

    def pruned(self, plan: Plan) -> Plan:
        """Without the terms that the others make needless, the least useful going first."""

        def without(term: Term) -> Plan:
            return {other: width_nt for other, width_nt in plan.items() if other != term}

        for term in sorted(plan, key=lambda term: self.score(without(term)).total):
            if not self.score(plan).beats_by_more_than_luck(self.score(without(term))):
                plan = without(term)
        return plan

    def retuned(self, plan: Plan) -> Plan:
        """With each group shrunk as far as suits the held-out blocks."""
        for members in self.groups.values():
            if kept := [term for term in members if term in plan]:
                options = [{**plan, **dict.fromkeys(kept, width)} for width in SHRINKAGE_NT]
                plan = min(options, key=lambda option: self.score(option).total)
        return plan

    def gains_nt(self, plan: Plan) -> dict[str, float]:
        """What each group of ``plan`` gains beside the others."""
        return {
            group: self.score({t: width for t, width in plan.items() if t.group != group}).error_nt
            - self.score(plan).error_nt
            for group in {term.group for term in plan}
        }

    def explain(self, plan: Plan, group: str, gains_nt: dict[str, float]) -> TermDecision:
        members = self.groups[group]
        if kept := [term for term in members if term in plan]:
            note = f"kept {', '.join(term.name for term in kept)}"
            if dropped := [term.name for term in members if term not in plan]:
                note += f"; nothing gained by {', '.join(dropped)}"
            return TermDecision(group, True, note, gains_nt[group])
        options = self._additions(plan, group)
        if not options:
            return TermDecision(group, False, "left out: too few samples")
        best = min(options, key=lambda option: self.score(option).total)
        gain_nt = self.score(plan).error_nt - self.score(best).error_nt
        if gain_nt <= 0:
            why = "no gain on held-out data"
        elif self._pays(best, plan):
            why = "its gain on held-out data is too small or too uneven to trust"
        else:
            why = "it adds more uncertainty than it gains on held-out data"
        return TermDecision(group, False, f"left out: {why}", gain_nt)
