"""A solve by the structured method: recording the functions, running it, and taking the result."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from nscy._front.constraints.bounds import parse_range
from nscy._front.constraints.feasible import nearest_feasible
from nscy._front.derivatives import Derivatives
from nscy._front.messages import structured_message
from nscy._front.metric import DenseInverse
from nscy._front.progress.watch import Watcher
from nscy._front.result import bare_result
from nscy._linalg.convex.problem import FactorTooLarge
from nscy._methods.structured.compiled import Unsuitable
from nscy._methods.structured.method import Structured
from nscy._methods.structured.metric import inverse_hessian
from nscy._methods.structured.program import Point, Program
from nscy._methods.structured.search import Search, Verdict
from nscy._recording.refusal import Refusal
from nscy._recording.tape.compiled import TooLarge
from nscy._solve.compiled import Budget, Domain, Halt, Status
from nscy._solve.functions.returns import as_pair, as_value, as_vector
from nscy._solve.functions.vectorized import Vectorized
from nscy._solve.problem import OBJECTIVE, Function, Problem
from nscy._typing import Array

NAME = "structured"
AGREEMENT = 1e-7  # of f's scale: between the rewritten tape and the plain function


class StructuredRun:
    """Its methods raise Unsuitable if the problem is one for another method."""

    def __init__(
        self,
        problem: Problem,
        settings: dict[str, Any],
        budget: Budget,
        watcher: Watcher | None,
        derivatives: Derivatives,
    ) -> None:
        self._problem, self._settings, self._budget = problem, settings, budget
        self._watcher, self._derivatives = watcher, derivatives
        self._box = problem.box or (np.full(problem.n, -np.inf), np.full(problem.n, np.inf))
        self._functions = [problem.objective, *(rule.function for rule in problem.nonlinear)]
        self.search: Search | None = None

    def run(self, only_if_faster: bool) -> OptimizeResult:
        try:
            with np.errstate(all="ignore"):
                return self._run(only_if_faster)
        except Refusal as refusal:
            names = [f.name for f in self._functions if self._derivatives.is_refused(f.name)]
            raise Unsuitable(f"the {names[0]} cannot be recorded: {refusal}") from None
        except (TooLarge, FactorTooLarge):
            raise Unsuitable("its model is larger than memory_limit") from None

    def _run(self, only_if_faster: bool) -> OptimizeResult:
        self._start = start = self._first_calls()
        if not np.isfinite(start.f) or not np.isfinite(start.values).all():
            culprit = "constraint" if np.isfinite(start.f) else "value"
            if only_if_faster:
                raise Unsuitable("it is not finite at x0")
            return self._result(start, Verdict(Status.NOT_FINITE, culprit))
        try:
            program = self._program(start.x)
            method = Structured(program)
            if only_if_faster and not method.pays():
                raise Unsuitable("the bundle methods are likely to be faster")
            self.search = search = Search(
                program, start.x, self._settings, self._budget, self._watcher
            )
            if not np.isfinite(search.first.f):
                raise Unsuitable("it is on the edge of its domain at x0")
            search.begin()
            verdict = method.solve(search)
        except Halt as limit:
            verdict = Verdict(*limit.args)
        return self._confirmed(verdict)

    def _first_calls(self) -> Point:
        problem, linear = self._problem, self._problem.linear
        if isinstance(problem.objective.fun, LowLevelCallable):
            raise Unsuitable("a compiled fun cannot be recorded")
        if linear and linear.kept.any():
            raise Unsuitable("it does not heed keep_feasible")
        report, domain = self._derivatives.report, Domain(problem.n, problem.box, None)
        report[OBJECTIVE] = ""
        report.update({f"constraint {k}": "linear" for k in range(problem.constraint_count)})
        self._recorded = [
            self._derivatives.recorder(
                f.name,
                self._values_only(f),
                f.args,
                domain,
                self._budget if f is problem.objective else None,
            )
            for f in self._functions
        ]
        x = problem.x0.clip(*self._box)
        if linear and ((rows := linear.matrix @ x) != rows.clip(linear.lower, linear.upper)).any():
            try:  # as for the other methods, the functions need only be defined within the rows
                if np.isfinite((start := self._plain_start(x)).f + start.values.sum()):
                    return start
            except (ValueError, ArithmeticError):
                pass
            sides, maxtime = (linear.lower, linear.upper), self._settings["maxtime"]
            x = nearest_feasible(x, problem.box, linear.matrix, sides, maxtime)[0]
            self._budget.grant()
        return self._plain_start(x)

    def _values_only(self, function: Function) -> Callable[..., Any]:
        fun = function.fun
        if function.name == OBJECTIVE and self._settings["vectorized"]:
            fun = Vectorized(fun, function.jac is True)
        return partial(_first_of_pair, fun) if function.jac is True else fun

    def _plain_start(self, x: Array) -> Point:
        self._budget.spend()
        f = as_value(self._recorded[0].value(x))[0]
        pairs = zip(self._recorded[1:], self._problem.nonlinear, strict=True)
        values = [as_vector(one.value(x), rule.function.name)[0] for one, rule in pairs]
        self._counts = [len(part) for part in values]
        ranges = [
            parse_range(rule.lower, rule.upper, count, rule.function.name)
            for rule, count in zip(self._problem.nonlinear, self._counts, strict=True)
        ]
        if linear := self._problem.linear:
            ranges.insert(0, (linear.lower, linear.upper))
        lower, upper = (
            np.concatenate([np.empty(0), *(pair[k] for pair in ranges)]) for k in (0, 1)
        )
        self._limits = lower, upper
        return self._point(x, f, values)

    def _point(self, x: Array, f: float, values: list[Array]) -> Point:
        rows = self._problem.linear.matrix @ x if self._problem.linear else np.empty(0)
        return Point(x, float(f), np.concatenate([rows, *values]))

    def _each(self, method: str, *arguments: Any) -> list[Any]:
        return [
            self._derivatives.noting(function.name, getattr(one, method))(*arguments)
            for function, one in zip(self._functions, self._recorded, strict=True)
        ]

    def _program(self, x: Array) -> Program:
        objective, *constraints = self._each("tape_at", x)
        limit = self._settings["memory_limit"]
        return Program(
            x, objective, constraints, self._problem.linear, self._box, self._limits, limit
        )

    def _confirmed(self, verdict: Verdict) -> OptimizeResult:
        """With the values of plain calls, which must agree with those that the verdict rests on."""
        search, most = self.search, self._settings["maxfun"] or np.inf
        if search is None or (search.best is search.first and verdict.status != Status.CONVERGED):
            return self._result(self._start, verdict)
        if self._budget.real_calls >= most:
            return self._result(self._start, Verdict(Status.CALL_LIMIT, "calls", most, most))
        best = search.best
        self._budget.grant()
        is_thorough = verdict.status == Status.CONVERGED and self._budget.real_calls + 4 <= most
        try:
            f, *values = self._each("confirm" if is_thorough else "test", best.x)
        except Halt:  # time ran out between two calls
            self._budget.grant()
            f, *values = self._each("plain", best.x)
        point = self._point(best.x, f[0], values)
        search.program.at(best.x)
        if verdict.status == Status.CONVERGED:
            allowed = AGREEMENT * search.scale(point.f) + 100 * search.rounding()[0]
            if not abs(point.f - best.f) <= allowed or search.violation(point):
                verdict, search.lower_bound = Verdict(Status.STALLED, "plain values"), -np.inf
        return self._result(point, verdict)

    def _result(self, point: Point, verdict: Verdict) -> OptimizeResult:
        problem, search = self._problem, self.search
        maxcv = float(
            np.maximum(self._limits[0] - point.values, point.values - self._limits[1]).max(
                initial=0
            )
        )
        result = OptimizeResult(
            message=structured_message(*verdict, maxcv),
            success=verdict.status == Status.CONVERGED,
            status=int(verdict.status),
            fun=point.f,
            x=point.x,
            nit=0,
            jac=np.full(problem.n, np.nan),
            nfev=self._budget.real_calls,
            njev=0,
            method=NAME,
            derivatives=dict(self._derivatives.report),
            certificate=OptimizeResult(norm=np.inf, error=np.inf, radius=0.0),
            lower_bound=-np.inf,
        )
        multipliers, of_bounds = np.full(len(point.values), np.nan), np.full(problem.n, np.nan)
        if search is not None:
            is_best = np.array_equal(point.x, search.best.x)
            search.best = search.best if is_best else search.first
            norm, error, radius = search.certificate(True)
            search.program.at(point.x)
            result.update(
                nit=search.nit,
                jac=search.program.replay.gradient(0),
                njev=search.nit + 1,
                certificate=OptimizeResult(norm=norm, error=error, radius=radius),
                lower_bound=float(min(search.lower_bound, point.f)) if is_best else -np.inf,
                hess_inv=inverse_hessian(search),
            )
            multipliers, of_bounds = search.multipliers, search.bound_multipliers
            if problem.box and isinstance(result.hess_inv, np.ndarray):
                result["hess_inv"] = result.hess_inv.view(DenseInverse)
        if problem.box or problem.constraint_count:
            result["maxcv"] = maxcv
        if problem.constraint_count:
            result["multipliers"] = multipliers[problem.user_order(self._counts)]
        if problem.box:
            result["bound_multipliers"] = of_bounds
        return result

    def cut_short(self, result: OptimizeResult | None, limit: Halt) -> OptimizeResult:
        """If no call is left for another method to go on with."""
        result = result or self._result(self._start, Verdict(*limit.args))
        result.update(status=limit.args[0], message=structured_message(*Verdict(*limit.args), 0))
        return result

    def so_far(self) -> OptimizeResult:
        """The result of a solve that an exception has ended. It calls no function of the user's."""
        if self.search is None:
            return bare_result(NAME, self._problem.x0.copy(), np.nan, 0, self._budget)
        return self._result(self.search.best, Verdict(Status.STOPPED_BY_CALLBACK, ""))


def _first_of_pair(fun: Callable[..., Any], *arguments: Any) -> Any:
    return as_pair(fun(*arguments))[0]
