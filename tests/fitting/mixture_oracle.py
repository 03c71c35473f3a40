"""Likelihoods of mixtures and slow searches that share no code with the package: textbook formulas, and SciPy."""

from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, special

ROOT_2PI = np.sqrt(2 * np.pi)


def lognormal(x, median, sigma):
    z = np.log(x / median) / sigma
    return np.exp(-z * z / 2) / (x * sigma * ROOT_2PI), special.ndtr(-z)


def gamma(x, mean, shape):
    y = x * shape / mean
    return np.exp(shape * np.log(y) - y - special.gammaln(shape)) / x, special.gammaincc(shape, y)


def weibull(x, scale, shape):
    log_power = np.minimum(shape * np.log(x / scale), 600)
    return shape / x * np.exp(log_power - np.exp(log_power)), np.exp(-np.exp(log_power))


def burr(x, scale, shape, alpha):
    log_power = shape * np.log(x / scale)
    tail = np.exp(-alpha * np.logaddexp(0, log_power))
    return alpha * shape / x * special.expit(log_power) * tail, tail


def exponential(x, scale):
    return np.exp(-x / scale) / scale, np.exp(-x / scale)


# Each gives its density and survival function. Its first argument is an amount, and all are positive.
LAWS = {each.__name__: each for each in (lognormal, gamma, weibull, burr, exponential)}


def arguments(model, p):
    """From the package's parameters."""
    match model:
        case "lognormal":
            return np.exp(p["mu"]), p["sigma"]
        case "gamma":
            return p["shape"] * p["scale"], p["shape"]
    return tuple(p[name] for name in ("scale", "shape", "alpha") if name in p)


@np.errstate(all="ignore")
def loglik(law, losses=(), truncation=None, censored=None, weights=None, groups=None, upper_truncation=None, shift=0):
    """Of a law that gives its density and survival function at amounts."""

    def survival(x):
        x = np.asarray(x, float) - shift
        return np.where(x <= 0, 1, np.where(x == np.inf, 0, law(np.clip(x, 1e-300, 1e300))[1]))

    top = np.inf if upper_truncation is None else upper_truncation
    beyond = 0 if upper_truncation is None else survival(top)
    seen = (1 if truncation is None else survival(truncation)) - beyond
    # With less than this seen, the differences above have lost their digits.
    seen = np.where(seen > 1e-7, seen, np.nan)
    total = 0.0
    if len(losses):
        density, tail = law(losses - shift)
        terms = np.log((density if censored is None else np.where(censored, tail - beyond, density)) / seen)
        total += terms.sum() if weights is None else terms @ weights
    if groups is not None:
        lower, upper, count = np.transpose(groups)
        total += special.xlogy(count, (survival(lower) - survival(np.minimum(upper, top))) / seen).sum()
    return total


def mixed(parts, weights):
    def law(x):
        return sum(weight * np.array(LAWS[name](x, *args)) for (name, args), weight in zip(parts, weights, strict=True))

    return law


def climbed(height, start):
    def depth(point):
        return -value if np.isfinite(value := height(point)) else 1e10

    found = optimize.minimize(depth, start, method="L-BFGS-B", bounds=[(each - 9, each + 9) for each in start])
    return -found.fun, found.x


@np.errstate(all="ignore")
def best_mixture(models, data, amounts, generator, starts=8):
    """The highest maximum from random starts at which no component is under a third as wide as `amounts`, in logs."""
    ends = np.cumsum([0, *(LAWS[name].__code__.co_argcount - 1 for name in models)])

    def parts(point):
        return [(name, np.exp(point[a:b])) for name, (a, b) in zip(models, pairwise(ends), strict=True)]

    def height(point):
        return loglik(mixed(parts(point), special.softmax([0, *point[ends[-1] :]])), **data)

    best, widest_peak = -np.inf, 3 / (np.log(amounts).std() * ROOT_2PI)
    for _ in range(starts):
        start = generator.normal(0, 0.7, ends[-1] + len(models) - 1)
        start[ends[:-1]] = np.log(generator.choice(amounts, len(models)))
        found, point = climbed(height, start)
        laws = [LAWS[name](np.append(amounts, amounts.min()), *args) for name, args in parts(point)]
        floor = data.get("truncation") is not None
        if all(np.max(f[:-1] * amounts) / (s[-1] if floor else 1) < widest_peak for f, s in laws):
            best = max(best, found)
    return best


def erlang_pareto(theta, alpha, head_weight, scale, shapes, weights):
    def law(x):
        density, tail = mixed([("gamma", (shape * scale, shape)) for shape in shapes], weights)(np.append(x, theta))
        x, cut, pareto = np.ravel(x), 1 - tail[-1], (1 - head_weight) * (theta / np.ravel(x)) ** alpha
        body = [head_weight * density[:-1] / cut, 1 - head_weight * (1 - tail[:-1]) / cut]
        return np.where(x <= theta, body, [alpha * pareto / x, pareto])

    return law


def dynamic_density(head_shape, head_scale, xi, tail_scale, theta, width):
    """Frigessi's density, with its constant from adaptive quadrature; and the integral of it over a range."""

    def kernel(x):
        share = 0.5 + np.arctan((x - theta) / width) / np.pi
        tail = np.exp(-(1 / xi + 1) * np.log1p(xi * x / tail_scale)) / tail_scale
        return (1 - share) * weibull(x, head_scale, head_shape)[0] + share * tail

    def integral(lower, upper):
        near = [theta + side * width * 10.0**power for side in (-1, 1) for power in range(7)]
        cuts = np.unique(np.clip([1e-200, *near, theta, *head_scale * np.geomspace(1e-6, 1e6, 9), 1e200], lower, upper))
        pieces = pairwise(np.log(cuts[cuts >= 1e-200]))
        return sum(integrate.quad(lambda u: np.exp(u) * kernel(np.exp(u)), *each, epsabs=0)[0] for each in pieces)

    total = integral(1e-200, 1e200)
    return lambda x: kernel(x) / total, lambda lower, upper: integral(lower, upper) / total


KINDS = ("complete", "deductibles", "limit", "groups", "upper", "everything")


def observed(losses, kind, generator):
    """The losses as they are seen in each kind of sample."""
    low, middle, limit, top = np.quantile(losses, [0.03, 0.25, 0.93, 0.98])
    points = generator.choice([low, middle], losses.size)
    seen = (losses > points) & (losses < top)
    edges = np.concatenate([[0], np.geomspace(low, top, 20), [np.inf]])
    return {
        "complete": {"losses": losses},
        "deductibles": {"losses": losses[losses > points], "truncation": points[losses > points]},
        "limit": {"losses": np.minimum(losses, limit), "censored": losses > limit},
        "groups": {"groups": np.column_stack([edges[:-1], edges[1:], np.histogram(losses, edges)[0]])},
        "upper": {"losses": losses[losses < top], "upper_truncation": top},
        "everything": {
            "losses": np.minimum(losses, limit)[seen],
            "censored": losses[seen] > limit,
            "truncation": points[seen],
            "weights": generator.integers(1, 3, losses.size)[seen],
            "upper_truncation": top,
            "shift": low / 10,
        },
    }[kind]
