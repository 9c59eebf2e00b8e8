"""Vlcek and Luksan (2001) in plain dense NumPy, with the paper's names and constants."""

from collections import deque
from itertools import combinations

import numpy as np

RHO, EPSILON, EPSILON_F, C, T_AUX, T_MAX = 1e-12, 1e-6, 5e-7, 10, 1e-10, 1e3
C_A, C_L, C_T, C_R, KAPPA = 1e-4, 1e-4, 2e-4, 0.25, 0.4


def multipliers(gram, costs):
    """Minimize (5) by trying every face of the simplex."""
    candidates = []
    for face in (list(c) for k in (1, 2, 3) for c in combinations(range(3), k)):
        system = np.ones((len(face) + 1,) * 2)
        system[:-1, :-1], system[-1, -1] = gram[np.ix_(face, face)] / gram.max(), 0
        z = np.linalg.lstsq(system, np.append(-costs[face] / gram.max(), 1))[0][:-1]
        if (z >= 0).all():
            candidates.append(np.eye(3)[:, face] @ z / z.sum())
    return min(candidates, key=lambda z: z @ gram @ z + 2 * costs @ z)


def psi(t, slope, slopes, betas, after_null):
    polyhedral = (t * slopes - betas).max()
    if after_null:
        return max(t * slope, polyhedral) - t * t * slope / 2
    return max((t - t * t / 2) * slope, polyhedral)


def first_step(slope, slopes, betas, after_null, longest):
    """The minimum of psi is at an end, at a piece's own minimum or where two pieces cross."""
    pieces = [(-slope / 2, slope, 0)]
    pieces += [(-slope / 2 * after_null, a, -b) for a, b in zip(slopes, betas, strict=True)]
    found = [0, longest] + [-b / (2 * a) for a, b, _ in pieces if a]
    for p, q in combinations(pieces, 2):
        found += list(np.roots(np.subtract(p, q)).real)
    found = np.unique(np.clip(found, 0, longest))
    return min(found, key=lambda t: psi(t, slope, slopes, betas, after_null))


def first_crossing(slope, slopes, betas, after_null):
    rising = slopes > after_null * slope / 2
    return (betas[rising] / (slopes[rising] - slope)).min(initial=np.inf)


def line_search(fg, x, f, d, slope, w, t, gamma):
    """Returns whether it descended, the step, beta, and the trial's value and gradient."""
    t_a, t_u = 0, t
    while True:
        value, g = fg(x + t * d)
        beta = max(abs(f - value + t * d @ g), gamma * t * t * d @ d)
        if value <= f - C_T * t * w:
            t_a = t
        else:
            t_u = t
        if value <= f - C_L * t * w and (t >= T_AUX or beta > C_A * w):
            return True, t, beta, value, g
        if -beta + d @ g >= -C_R * w:
            return False, t, beta, value, g
        t = (t_a + t_u) / 2 if t_a else -slope * t * t / (2 * (value - f - t * slope))
        t = np.clip(t, t_a + KAPPA * (t_u - t_a), t_u - KAPPA * (t_u - t_a))


def vmnc(fg, x, B, gamma, m_f, rho=RHO, D=1e50):
    """Algorithm 2.1 with steps 3' and 5'. Returns the last H and the branches that ran."""
    n, (f, g) = x.size, fg(x)
    H, mu, delta, w, t = np.eye(n), 1, abs(f) + 1, np.inf, 0
    i_c = i_e = i_s = i_u = n_s = n_f = nulls = alpha = 0
    bundle, tilde, ran = deque([(x, f, g)], n + 3), g, set()
    while n_f < m_f:
        if np.linalg.norm(H @ tilde) > D:
            H = H * D / np.linalg.norm(H @ tilde)
            ran.add("shrink")
        if tilde @ H @ tilde + 2 * alpha < rho * tilde @ tilde or (i_c and i_u):
            H, i_c = H + rho * np.eye(n), 1
            ran.add("correction")
        w, last_w = tilde @ H @ tilde + 2 * alpha, w
        settled = delta / max(1, abs(f)) < 100 * EPSILON_F
        if w <= EPSILON and (nulls >= 2 and last_w <= EPSILON if nulls else settled):
            break

        d, n_s = -H @ tilde, n_s + 1
        betas = [max(abs(f - v - (x - y) @ s), gamma * (x - y) @ (x - y)) for y, v, s in bundle]
        model = d @ tilde, np.array([d @ s for _, _, s in bundle]), np.array(betas), nulls > 0
        t = 2 * t if i_e else max(T_AUX, first_step(*model, 1 if nulls else 2))
        ran.add("extrapolation" if i_e else "model")
        t, i_e = min(t, B / np.linalg.norm(d)), 0
        descent, t, beta, value, trial = line_search(fg, x, f, d, d @ tilde, w, t, gamma)
        bundle.append((x + t * d, value, trial))

        u = trial - g
        change = abs(value - f) if abs(value - f) >= 1e-5 * delta else delta
        n_f = n_f + 1 if change / max(1, abs(value)) <= EPSILON_F or value == f else 0
        if (s := first_crossing(*model)) < 1e30:
            mu = (2 * mu + min(C * C, max(0.1, s))) / 3
        if not descent:
            G, costs = np.array([g, trial, tilde]), np.array([0, beta, alpha])
            z, v = multipliers(G @ H @ G.T, costs), H @ u - t * d
            i_u, tilde, alpha, nulls = tilde @ v < 0, z @ G, z @ costs, nulls + 1
            if i_u and i_c:
                i_u = rho * tilde @ tilde <= (tilde @ v) ** 2 / (u @ v) and rho * n <= v @ v / (
                    u @ v
                )
                ran.add("(8) held" if i_u else "(8) failed")
            if i_u:
                H = H - np.outer(v, v) / (u @ v)
                ran.add("sr1")
            continue

        x, f, g, tilde, alpha, nulls, delta = x + t * d, value, trial, trial, 0, 0, change
        i_s += mu > 1
        if mu > C and n_s > 3 and i_s > 1:
            H, mu, n_s, i_s = mu * H, np.sqrt(mu), 0, 0
            ran.add("scaling")
            continue
        i_e, i_u = not u.any() and t <= T_MAX / 2, u @ d > rho
        if i_u:
            cross = np.outer(H @ u, d)
            H = H + ((t + u @ H @ u / (u @ d)) * np.outer(d, d) - cross - cross.T) / (u @ d)
            ran.add("bfgs")
    return H, ran
