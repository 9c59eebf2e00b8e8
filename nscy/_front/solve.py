"""One solve: check that the method can take the problem, and run it."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from scipy.optimize import OptimizeResult, OptimizeWarning

from nscy._front.derivatives import Derivatives
from nscy._front.goal import Goal
from nscy._front.partial import attach_partial_result
from nscy._front.progress.watch import Watcher
from nscy._front.run import Run
from nscy._front.settings import settings_for
from nscy._methods.catalog import CATALOG
from nscy._methods.spec import MethodSpec
from nscy._methods.structured.declaration import METHOD as STRUCTURED
from nscy._solve.compiled import Budget, Halt, Status
from nscy._solve.problem import Problem

# Variables. Beyond, `auto` records a constraint even if it has a jac, to see its structure.
OWN_JACOBIANS_UP_TO = 200


def solve(
    spec: MethodSpec,
    problem: Problem,
    callback: Callable[..., Any] | None,
    options: Mapping[str, Any],
    goal_type: Callable[[Problem], Goal] = Goal,
) -> OptimizeResult:
    noise = options.get("noise") if "noise" in spec.by_name else None
    if noise is not None and spec.by_name["noise"].convert(noise):
        problem, options = _with_noise(problem, options)
    differenced = problem.objective.jac in ("2-point", "3-point")
    settings = settings_for(spec, options, problem.n, differenced)
    if problem.box or problem.constraint_count:
        _check_support(spec, problem.kinds)
    budget, watcher = Budget(settings["maxfun"], settings["maxtime"]), None
    if callback is not None or settings["disp"] or settings["history"] or settings["return_all"]:
        watcher = Watcher(spec.name, callback, settings, budget)
    parts = settings, budget, watcher, Derivatives(settings["memory_limit"])
    try:
        result, done = None, None
        if spec is STRUCTURED or (spec.name == "auto" and _may_be_structured(problem, settings)):
            result, problem, done = _structured(spec, problem, parts)
        if result is None:
            run = Run(spec, problem, goal_type(problem), *parts, done)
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


def _with_noise(problem: Problem, options: Mapping[str, Any]) -> tuple[Problem, Mapping[str, Any]]:
    objective = problem.objective
    if objective.jac == "auto":  # a recording would show one draw of the noise
        return problem._replace(objective=objective._replace(jac="2-point")), options
    if objective.jac not in ("2-point", "3-point"):
        message = "option noise is ignored, since jac is given. Leave jac out if it is noisy too."
        warnings.warn(message, OptimizeWarning, stacklevel=4)
        return problem, {**options, "noise": None}
    return problem, options


def _may_be_structured(problem: Problem, settings: dict[str, Any]) -> bool:
    """Unless the user has given what only a bundle method can use."""
    if any(settings[name] is not None for name in ("gtol", "bundle_size", "memory")):
        return False
    own = any(rule.function.jac != "auto" for rule in problem.nonlinear)
    return problem.objective.jac == "auto" and not (own and problem.n <= OWN_JACOBIANS_UP_TO)


def _structured(
    spec: MethodSpec, problem: Problem, parts: tuple[dict[str, Any], Budget, Any, Derivatives]
) -> tuple[OptimizeResult | None, Problem, int | None]:
    """Its result; or None, the problem for the bundle methods, and the iterations made so far."""
    from nscy._front.structured_run import StructuredRun, Unsuitable  # these take time to load

    settings, budget, watcher, derivatives = parts
    run, result = StructuredRun(problem, *parts), None
    try:
        result = run.run(only_if_faster=spec is not STRUCTURED)
    except Unsuitable as reason:
        if spec is STRUCTURED:
            raise ValueError(f"method 'structured' cannot take this problem: {reason}") from None
    except BaseException as error:
        attach_partial_result(error, run.so_far, watcher)
        raise
    can_go_on = spec is not STRUCTURED and spec.memory(problem) <= settings["memory_limit"]
    if result is not None and not (result.status == Status.STALLED and can_go_on):
        return result, problem, None
    try:
        budget.renew()
    except Halt as limit:
        return run.cut_short(result, limit), problem, None
    derivatives.forget_unless_auto([problem.objective, *(c.function for c in problem.nonlinear)])
    # A point that a false tape led to, or one far out, is no better a start than the user's.
    if result is not None and run.search is not None and not run.search.has_run_off:
        problem = problem._replace(x0=result.x)
    return None, problem, run.search.nit if run.search else None


def _check_support(spec: MethodSpec, kinds: set[str]) -> None:
    if missing := sorted(kinds.difference(spec.constraints)):
        able = [repr(other.name) for other in CATALOG.values() if kinds <= set(other.constraints)]
        raise ValueError(
            f"method {spec.name!r} does not take {' or '.join(missing)}; use {' or '.join(able)}"
        )
