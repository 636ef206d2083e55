"""Random formulas, as our text and as Python that shares nothing with our trees."""

import math

import pandas as pd

import hgkinetics
from hgkinetics.formats import parse_mechanism

PYTHON = {name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tanh")}
PYTHON |= {"ln": math.log, "step": lambda x: float(x >= 0), "abs": abs, "min": min, "max": max}
# Each is defined, and of moderate size, for any real arguments.
_FORMS = (
    *("{} + {}", "{} - {}", "({}) * ({})", "({}) / (1 + ({})^2)", "-({})", "-({})**2", "2^-tanh({})"),
    *("exp(sin({}))", "ln(1 + ({})^2)", "log10(2 + cos({}))", "sqrt(1 + abs({}))", "tanh({})", "min({}, {})"),
    *("max({}, {}, 0.3)", "(2 + sin({}))^(tanh({}))", "(1.5 + cos({}))^-1.5", "1 / 2 * ({})", "tanh({})^3"),
)


def random_formula(rng, names, depth=3):
    if depth == 0 or rng.random() < 0.15:
        return str(rng.choice(names)) if rng.random() < 0.8 else f"{rng.uniform(0.1, 3):.3g}"
    form = str(rng.choice(_FORMS))
    return form.format(*(random_formula(rng, names, depth - 1) for _ in range(form.count("{}"))))


def by_python(text, **values):
    return eval(text.replace("^", "**"), PYTHON | values)


def predicted(text, values=None, **columns):
    """The observables of a mechanism at these columns; 'time' and 'T' get their units."""
    model = parse_mechanism(text)
    titles = {"time": f"time ({model.units.time or 's'})", "T": "T (K)"}
    table = pd.DataFrame({titles.get(name, name): column for name, column in columns.items()})
    return hgkinetics.predict(table, values or {}, model).iloc[:, -len(model.observables) :].to_numpy()
