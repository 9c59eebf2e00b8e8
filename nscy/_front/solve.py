"""One solve: check that the method can take the problem, and run it."""

from collections.abc import Callable, Mapping
from typing import Any

from scipy.optimize import OptimizeResult

from nscy._front.goal import Goal
from nscy._front.partial import attach_partial_result
from nscy._front.progress.watch import Watcher
from nscy._front.run import Run
from nscy._front.settings import settings_for
from nscy._methods.catalog import CATALOG
from nscy._methods.spec import MethodSpec
from nscy._solve.compiled import Budget
from nscy._solve.problem import Problem


def solve(
    spec: MethodSpec,
    problem: Problem,
    callback: Callable[..., Any] | None,
    options: Mapping[str, Any],
    goal_type: Callable[[Problem], Goal] = Goal,
) -> OptimizeResult:
    differenced = problem.objective.jac in ("2-point", "3-point")
    settings = settings_for(spec, options, problem.n, differenced)
    if problem.box or problem.constraint_count:
        _check_support(spec, problem.kinds)
    budget, watcher = Budget(settings["maxfun"], settings["maxtime"]), None
    if callback is not None or settings["disp"] or settings["history"] or settings["return_all"]:
        watcher = Watcher(spec.name, callback, settings, budget)
    try:
        run = Run(spec, problem, goal_type(problem), settings, budget, watcher)
        try:
            result = run.until_nothing_is_refused(options)
        except BaseException as error:
            attach_partial_result(error, run.so_far, watcher)
            raise
        finally:
            run.close()
        if watcher:
            watcher.finish(result)
        return result
    finally:
        if watcher:
            watcher.close()


def _check_support(spec: MethodSpec, kinds: set[str]) -> None:
    if missing := sorted(kinds.difference(spec.constraints)):
        able = [repr(other.name) for other in CATALOG.values() if kinds <= set(other.constraints)]
        raise ValueError(
            f"method {spec.name!r} does not take {' or '.join(missing)}; use {' or '.join(able)}"
        )
