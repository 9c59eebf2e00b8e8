"""Record the installed nscy's public surface and some pickles: `python record.py FOLDER`.

Run it once for each release, into a new folder beside this file. test_releases.py reads them all.
"""

import inspect
import json
import pickle
import re
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint

import nscy
import nscy.problems

CORNER = np.array([1.0, -2.0])


def cone(x):
    return np.abs(x - CORNER).sum()


def slope(x):
    return np.sign(x - CORNER)


def methods():
    return [name for name in nscy.__all__ if hasattr(getattr(nscy, name), "lower")]


def results():
    start, box = np.array([3.0, 3.0]), [(-1, 4)] * 2
    rules = [LinearConstraint([1, 1], 1, 5), {"type": "ineq", "fun": lambda x: 25 - x @ x}]
    watched = {"history": True, "return_all": True}
    return {name: nscy.minimize(cone, start, method=name, jac=slope) for name in methods()} | {
        "constrained": nscy.minimize(cone, start, bounds=box, constraints=rules, options=watched),
        "bounded": nscy.minimize(cone, start, method="lm-bundle", jac=slope, bounds=box),
        "certify": nscy.certify(cone, CORNER, jac=slope),
        "check_grad": nscy.check_grad(cone, slope, start),
        "multistart": nscy.multistart(cone, [start, -start], jac=slope),
    }


def fields(result, prefix=""):
    for key, value in result.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from fields(value, f"{prefix}{key}.")


def arguments(function):
    """Each as [name, kind, whether it may be left out]."""
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, p.default is not p.empty] for p in parameters]


def options(method):
    """Those that its docstring lists, and their aliases."""
    text = " ".join(method.__doc__.split())
    aliases = re.findall(r"\w+", " ".join(re.findall(r"Also set by ([^.]*)", text)))
    return sorted({*re.findall(r"^(\w+) : ", method.__doc__, re.MULTILINE), *aliases})


def surface():
    public = {f"nscy.{name}": getattr(nscy, name) for name in nscy.__all__}
    public |= {f"problems.{name}": getattr(nscy.problems, name) for name in nscy.problems.__all__}
    return {
        "arguments": {name: arguments(item) for name, item in public.items()},
        "options": {name: options(getattr(nscy, name)) for name in methods()},
        "fields": {name: sorted(fields(result)) for name, result in results().items()},
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    sections = {
        title: ",\n".join(f"  {json.dumps(key)}: {json.dumps(row)}" for key, row in rows.items())
        for title, rows in surface().items()
    }
    body = ",\n".join(f' "{title}": {{\n{rows}\n }}' for title, rows in sections.items())
    (folder / "surface.json").write_text(f"{{\n{body}\n}}\n")
    stored = {
        "results": results(),
        "methods": {name: getattr(nscy, name) for name in methods()},
        "problems": [nscy.problems.get(name) for name in nscy.problems.names()],
    }
    for name, content in stored.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(content, protocol=4))
