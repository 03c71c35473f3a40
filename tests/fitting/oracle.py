"""Likelihoods and a slow search that share no code with the package: the textbook formulas, and Nelder-Mead."""

import numpy as np
from scipy import optimize, special, stats

_HEADS = {"lognormal": ["sigma"], "weibull": ["shape"], "gamma": ["shape"], "exponential": []}
SPLICES = {
    **{f"{head}_pareto": ["alpha", "theta", *free] for head, free in _HEADS.items()},
    **{f"{head}_gpd": ["alpha", "theta", "lambda", *free] for head, free in _HEADS.items()},
    "cooray_ananda": ["alpha", "theta"],
    "lognormal_gpd_c2": ["theta", "lambda", "sigma"],
}


def _splice(model, params):
    """The head's log-density and cdf, the logs of the head's and the tail's factors, alpha, and lambda."""
    theta, shift = params["theta"], params.get("lambda", 0.0)
    alpha = params.get("alpha") or (shift + theta) ** 2 / (params["sigma"] ** 2 * shift * theta) - 1
    e = (alpha + 1) * theta / (shift + theta) - 1
    shape = params.get("shape", 1.0)
    if model.startswith(("lognormal", "cooray")):
        sigma = params.get("sigma", 0.3722388980356 / alpha)
        mu = np.log(theta) - e * sigma**2

        def logpdf(x):
            return -0.5 * ((np.log(x) - mu) / sigma) ** 2 - np.log(x * sigma * np.sqrt(2 * np.pi))

        def cdf(x):
            return special.ndtr((np.log(x) - mu) / sigma)
    elif model.startswith("gamma"):
        scale = theta / (e + shape)

        def logpdf(x):
            return (shape - 1) * np.log(x / scale) - x / scale - np.log(scale) - special.gammaln(shape)

        def cdf(x):
            return special.gammainc(shape, x / scale)
    else:
        scale = theta / np.power(1 + e / shape, 1 / shape) if shape + e > 0 else np.nan

        def logpdf(x):
            return np.log(shape / scale) + (shape - 1) * np.log(x / scale) - (x / scale) ** shape

        def cdf(x):
            return -np.expm1(-((x / scale) ** shape))

    log_odds = np.log(alpha * cdf(theta) / (shift + theta)) - logpdf(theta)
    return logpdf, cdf, special.log_expit(log_odds) - np.log(cdf(theta)), special.log_expit(-log_odds), alpha, shift


def splice_logpdf(model, params, x):
    logpdf, _, head, tail, alpha, shift = _splice(model, params)
    theta, values = params["theta"], np.empty(x.size)
    low = x <= theta
    values[low] = head + logpdf(x[low])
    values[~low] = tail + np.log(alpha / (shift + theta)) - (alpha + 1) * np.log1p((x[~low] - theta) / (shift + theta))
    return values


def splice_logsf(model, params, x):
    _, cdf, head, tail, alpha, shift = _splice(model, params)
    beyond = tail - alpha * np.log1p((x - params["theta"]) / (shift + params["theta"]))
    return np.where(x <= params["theta"], np.log1p(-np.exp(head) * cdf(x)), beyond)


# For each classical model: scipy's law, and its arguments from our parameters.
CLASSICAL = {
    "exponential": (stats.expon, lambda p: (0, p["scale"])),
    "gamma": (stats.gamma, lambda p: (p["shape"], 0, p["scale"])),
    "weibull": (stats.weibull_min, lambda p: (p["shape"], 0, p["scale"])),
    "lognormal": (stats.lognorm, lambda p: (p["sigma"], 0, np.exp(p["mu"]))),
    "inverse_gaussian": (stats.invgauss, lambda p: (p["mean"] / p["shape"], 0, p["shape"])),
    "pareto": (stats.pareto, lambda p: (p["alpha"], 0, p["theta"])),
    "lomax": (stats.lomax, lambda p: (p["alpha"], 0, p["scale"])),
    "burr": (stats.burr12, lambda p: (p["shape"], p["alpha"], 0, p["scale"])),
    "loglogistic": (stats.fisk, lambda p: (p["shape"], 0, p["scale"])),
    "normal": (stats.norm, lambda p: (p["location"], p["scale"])),
    "logistic": (stats.logistic, lambda p: (p["location"], p["scale"])),
    "cauchy": (stats.cauchy, lambda p: (p["location"], p["scale"])),
    "student_t": (stats.t, lambda p: (p["df"], p["location"], p["scale"])),
    "skew_normal": (stats.skewnorm, lambda p: (p["slant"], p["location"], p["scale"])),
    "gpd": (stats.genpareto, lambda p: (p["xi"], 0, p["scale"])),
    "gev": (stats.genextreme, lambda p: (-p["xi"], p["location"], p["scale"])),
    "gumbel": (stats.gumbel_r, lambda p: (p["location"], p["scale"])),
    "frechet": (stats.invweibull, lambda p: (p["shape"], 0, p["scale"])),
}


class _Gb2:
    """A power of a beta prime variable."""

    @staticmethod
    def logpdf(x, alpha, tau, shape, scale):
        log_power = shape * np.log(x / scale)
        kernel = tau * special.log_expit(log_power) + alpha * special.log_expit(-log_power)
        return kernel + np.log(shape / x) - special.betaln(tau, alpha)

    @staticmethod
    def logsf(x, alpha, tau, shape, scale):
        return stats.betaprime.logsf((x / scale) ** shape, tau, alpha)


TRANSFORMED = {
    "gb2": (_Gb2, lambda p: (p["alpha"], p["tau"], p["shape"], p["scale"])),
    "generalized_gamma": (stats.gengamma, lambda p: (p["alpha"], p["shape"], 0, p["scale"])),
    "inverse_gamma": (stats.invgamma, lambda p: (p["shape"], 0, p["scale"])),
    "inverse_burr": (stats.burr, lambda p: (p["shape"], p["tau"], 0, p["scale"])),
    "paralogistic": (stats.burr12, lambda p: (p["shape"], p["shape"], 0, p["scale"])),
    "inverse_paralogistic": (stats.burr, lambda p: (p["shape"], p["shape"], 0, p["scale"])),
    "inverse_pareto": (stats.burr, lambda p: (1, p["tau"], 0, p["scale"])),
    "inverse_exponential": (stats.invweibull, lambda p: (1, 0, p["scale"])),
}


def logpdf(model, params, x):
    if model in SPLICES:
        return splice_logpdf(model, params, x)
    if model == "skew_t":
        z, df = (x - params["location"]) / params["scale"], params["df"]
        skewing = special.stdtr(df + 1, params["slant"] * z * np.sqrt((df + 1) / (df + z * z)))
        return np.log(2 * skewing / params["scale"]) + stats.t.logpdf(z, df)
    law, arguments = (CLASSICAL | TRANSFORMED)[model]
    return law.logpdf(x, *arguments(params))


def logsf(model, params, x):
    if model in SPLICES:
        return splice_logsf(model, params, x)
    law, arguments = (CLASSICAL | TRANSFORMED)[model]
    return law.logsf(x, *arguments(params))


def loglik(model, params, losses=None, censored=None, truncation=None, weights=None, groups=None):
    with np.errstate(all="ignore"):
        if groups is None:
            terms, weights = logpdf(model, params, losses), 1 if weights is None else weights
        else:
            lower, upper, weights = groups.T
            beyond = np.where(
                lower > 0, logsf(model, params, lower), 0 if model in SPLICES else logsf(model, params, lower)
            )
            terms = np.log(np.exp(beyond) - np.exp(logsf(model, params, upper)))
        if censored is not None:
            terms = np.where(censored, logsf(model, params, losses), terms)
        if truncation is not None:
            seen = logsf(model, params, np.atleast_1d(truncation))
            terms = terms - np.where(seen > -20, seen, np.nan)  # deeper, the plain formulas are mostly rounding
        total = np.sum(weights * terms)
    return total if total < np.inf else -np.inf


def brute_force(model, names, amounts, seed=0, **observed):
    """The best log-likelihood of many Nelder-Mead runs: from random points, or for a splice from many thresholds."""
    generator, distinct, unit = np.random.default_rng(seed), np.unique(amounts), np.median(amounts)

    def params(point):
        free = dict(zip(names, point, strict=True))
        values = {name: np.exp(np.clip(value, -12, 12)) for name, value in free.items()}
        values |= {name: unit * values[name] for name in ("scale", "theta", "mean", "lambda") if name in values}
        values |= {
            name: free[name] * size for name, size in (("location", unit), ("slant", 1), ("xi", 1)) if name in free
        }
        if model == "lognormal":
            values["mu"] = np.log(unit) + free["mu"]
        if model == "generalized_gamma":
            values["shape"] = free["shape"]
        if model == "inverse_gaussian":
            values["shape"] *= unit
        if model in SPLICES:
            values["theta"] = np.clip(values["theta"], distinct[4], distinct[-5])
        if model.endswith("_gpd"):
            values["lambda"] -= values["theta"]
        return values

    def cost(point):
        values = params(point)
        if not -1 <= values.get("xi", 0) <= 5 or values.get("df", 1) < 0.2:  # beyond these lie spikes
            return 1e300
        return min(-loglik(model, values, **observed), 1e300)

    thresholds = np.log(np.quantile(distinct[4:-4], np.linspace(0, 1, 9)) / unit) if model in SPLICES else [None] * 3
    best = np.inf
    for threshold in thresholds:
        cloud = generator.normal(0, 1.2, (25, len(names)))
        if threshold is not None:
            cloud[:, names.index("theta")] = threshold
        start = min(cloud, key=cost)
        simplex = start + 0.3 * np.eye(len(names) + 1, len(names))
        options = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": 1e-4, "maxfev": 400}
        best = min(best, optimize.minimize(cost, start, method="Nelder-Mead", options=options).fun)
    return -best
