"""The sentence that says why a solve ended and what to try."""

import re

from nscy._solve.compiled import Status

_TEMPLATES: dict[tuple[int, str | None], str] = {
    (Status.CONVERGED, None): "Converged: {name} {measure:.2g} <= {threshold:.2g}.",
    (Status.CONVERGED, "ftarget"): "Reached the target: f = {measure:.9g} <= {threshold:.9g}.",
    (Status.ITERATION_LIMIT, None): (
        "Stopped at the iteration limit, maxiter = {threshold:.0f}. Raise maxiter, or continue "
        "from this x."
    ),
    (Status.STALLED, None): (
        "Stalled: no further decrease was found, with {name} {measure:.2g} against a threshold of "
        "{threshold:.2g}. The point may be as good as rounding allows: check it with "
        "nscy.certify, or rescale the variables."
    ),
    (Status.STALLED, "gtol"): (
        "The minimum was found as closely as f shows it, but the gradient there is "
        "{measure:.2g} > gtol = {threshold:.2g}. Raise gtol, or give a more accurate jac."
    ),
    (Status.NOT_FINITE, None): (
        "Stopped because fun or its gradient was not finite at the points tried. Add bounds that "
        "keep x where fun is defined."
    ),
    (Status.NOT_FINITE, "value"): "fun is not finite at x0. Start where it is defined.",
    (Status.NOT_FINITE, "gradient"): (
        "The gradient is not finite at x0. Start elsewhere, or return any finite subgradient at "
        "a kink."
    ),
    (Status.NOT_FINITE, "constraint"): (
        "A constraint or its Jacobian is not finite at x0. Start where it is defined."
    ),
    (Status.CALL_LIMIT, None): (
        "Stopped at the call limit, maxfun = {threshold:.0f}. Raise maxfun, or continue from "
        "this x."
    ),
    (Status.TIME_LIMIT, None): (
        "Stopped at the time limit: {measure:.3g} s >= maxtime = {threshold:.3g} s. Raise "
        "maxtime, or continue from this x."
    ),
    (Status.UNBOUNDED, None): (
        "The problem appears unbounded: f was still falling when {name} reached {measure:.2g} "
        "(threshold {threshold:.2g}). Check the sign of fun, or add bounds."
    ),
    (Status.UNBOUNDED, "value"): (
        "The problem appears unbounded: fun returned -inf. Check its sign, or add bounds."
    ),
    (Status.WRONG_GRADIENT, None): (
        "The gradient appears wrong: fun has the slope {measure:.3g} along a direction where "
        "jac gives {threshold:.3g}. Test it with nscy.check_grad, or leave jac out."
    ),
    (Status.WRONG_GRADIENT, "constraint"): (
        "The Jacobian of {name} appears wrong: it has the slope {measure:.3g} along a direction "
        "where its jac (or finite_diff_jac_sparsity) gives {threshold:.3g}. Mend that, or leave "
        "it out."
    ),
    (Status.WRONG_GRADIENT, "pattern"): (
        "jac_sparsity appears to leave out entries: the Jacobian that it gives misses the change "
        "in fun by a share of {measure:.2g}. Mend it, or leave it out."
    ),
    (Status.INFEASIBLE, None): (
        "The constraints appear infeasible: the least violation found is {maxcv:.2g}, more than "
        "feasibility_tolerance. Check them, or try another start."
    ),
    (Status.INFEASIBLE, "linear constraints"): (
        "The problem is infeasible: no point meets the bounds and the linear constraints "
        "together. Check their signs and sides."
    ),
    (Status.NOISE_LIMIT, None): (
        "Stopped by noise in fun: {name} {measure:.2g} > {threshold:.2g} hides any further "
        "decrease. Compute fun more accurately (in float64), or accept this point."
    ),
    (Status.NOISE_LIMIT, "roughness"): (
        "Stopped by noise or steps of about {measure:.2g} in fun or a constraint, which "
        "differences cannot see past. The default method samples such functions, with up to 200 "
        "variables."
    ),
    (Status.NOISE_LIMIT, "valley"): (
        "Stopped in a valley too thin for float64: the Jacobian's scaled columns have a singular "
        "value of {measure:.2g}. Centre the data, as in t - t.mean(), or use other parameters."
    ),
    (Status.NOISE_LIMIT, "range"): (
        "Stopped where the residuals change by {measure:.2g} for a unit of x[{threshold:.0f}], too "
        "much for float64 to square. Try another start, or fit that variable's logarithm."
    ),
    (Status.NOISE_LIMIT, "outlier"): (
        "Stopped because residual {threshold:.0f} is {measure:.3g}, so large that its rounding "
        "hides the others. If it comes from a fill value, leave that point out."
    ),
    (Status.NOISE_LIMIT, "cancellation"): (
        "Stopped in a valley too thin for float64: the terms of fun cancel, and their rounding "
        "may hide a lower value. Centre the data, as in t - t.mean(), or use other parameters."
    ),
    (Status.NOISE_LIMIT, "constant"): (
        "Stopped because fun is {measure:.3g}, so large that its rounding hides what x changes. "
        "Look for a fill value in the data, or leave the constant out."
    ),
    (Status.STOPPED_BY_CALLBACK, None): "`callback` raised `StopIteration`.",
}


def message(status: int, name: str, measure: float, threshold: float, maxcv: float) -> str:
    template = _TEMPLATES.get((status, name.rstrip(" 0123456789"))) or _TEMPLATES[status, None]
    return template.format(name=name, measure=measure, threshold=threshold, maxcv=maxcv)


def is_about_noise(text: str) -> bool:
    return text.startswith(_TEMPLATES[Status.NOISE_LIMIT, None].partition(":")[0])


_STRUCTURED: dict[tuple[int, str | None], str] = {
    (Status.CONVERGED, "duality gap"): (
        "Found the global minimum: the problem is convex, and the duality gap is "
        "{measure:.2g} <= {threshold:.2g}."
    ),
    (Status.CONVERGED, "predicted decrease"): (
        "Converged to a local minimum: the KKT conditions hold, with a predicted decrease of "
        "{measure:.2g} <= {threshold:.2g}."
    ),
    (Status.INFEASIBLE, "certificate"): (
        "The problem is infeasible: its constraints are convex, and a dual certificate shows that "
        "no point meets them. Here they are broken by {maxcv:.2g}. Check their signs and sides."
    ),
    (Status.UNBOUNDED, "certificate"): (
        "The problem is unbounded: it is convex, and a certificate gives a ray from this feasible "
        "x along which f falls without end. Check the sign of fun, or add bounds."
    ),
}
_OBSTACLES = {
    "valley": "Stalled in a valley that may be too thin for float64. Centre the data.",
    "subproblem": "Stalled: a subproblem could not be solved.",
    "violation": "Stalled with the constraints broken by {maxcv:.2g}; they may still be feasible.",
    "jump": "Stalled where the code makes a choice that may be a jump.",
    "branch": "Stalled where a branch of the code changes, which this method cannot cross.",
    "far": "Stalled far from x0, with f still falling; it may be unbounded.",
    "lower point": "Stalled: steps from this x lead to a higher minimum.",
    "slow": "Stalled: {measure:.0f} subproblems did not converge.",
    "plain values": "Stalled: plain calls at this x do not bear out the model's verdict.",
}
_STRUCTURED |= {
    (Status.STALLED, name): f"{text} The method 'qn-bundle' may get further."
    for name, text in _OBSTACLES.items()
}


def structured_message(
    status: int, name: str, measure: float, threshold: float, maxcv: float
) -> str:
    if template := _STRUCTURED.get((status, name)):
        return template.format(measure=measure, threshold=threshold, maxcv=maxcv)
    return message(status, name, measure, threshold, maxcv)


_SAMPLED = {
    "settled": "More samples no longer moved x.",
    "budget": "x has settled; a larger maxfun would average out more of it.",
    "nothing lower": "Sampling found no lower value.",
    "flat": "Around x, all samples read the same.",
    "missed target": "One call reached ftarget, but the mean of more does not.",
}


def about_noise(noise: float, step: float, jump: float) -> str:
    """By the first of these that is not 0: the step between values, the noise, or a jump."""
    if step:
        return f"it moves in steps of {step:.2g} or more"
    if noise:
        return f"it scatters by about {noise:.2g}"
    return f"it was seen to jump by {jump:.2g} or less"


def smoothing_message(
    status: int, reason: str, measure: float, threshold: float, maxcv: float, cause: str, seen: str
) -> str:
    """`cause` names the rough function, and `seen` is from `about_noise`."""
    if status == Status.NOISE_LIMIT:
        return f"Stopped by noise in {cause}: {seen}. {_SAMPLED[reason]}"
    text = message(status, reason, measure, threshold, maxcv)
    if status == Status.STALLED:
        text = _OBSTACLES[reason].format(maxcv=maxcv)
    return f"{text} There is noise in {cause}: {seen}."


def about_average(count: int, noise: float) -> str:
    if count < 2:
        return ""
    return f" The value is from {count} fresh calls, with an error of {noise / count**0.5:.2g}."


def without_cost(text: str) -> str:
    return re.sub(r" About [\d,]+ calls .*", "", text)


def about_numb(variables: list[int]) -> str:
    names = ", ".join(f"x[{i}]" for i in variables[:8])
    more = f" and {len(variables) - 8} more" if len(variables) > 8 else ""
    return f" fun did not respond to small changes in {names}{more}. Other values may be better."


def about_cost(calls: dict[str, int], sources: dict[str, str], vectorized: bool) -> str:
    """`calls` are those of each differenced function, and `sources` is ``result.derivatives``."""
    ways = ["A jac of your own"]
    if "objective" in calls and not vectorized:
        ways.append('options={"vectorized": True}')
    whose = " and ".join(dict.fromkeys("fun" if k == "objective" else "constraints" for k in calls))
    text = f" About {sum(calls.values()):,} calls of {whose} went on differences."
    text += f" {' or '.join(ways)} would be cheaper."
    if any(sources[name] == "differences" for name in calls):
        return text + ' So may jac="auto", if the code is plain NumPy.'
    return text + ' result.derivatives says why jac="auto" did not serve.'
