"""Composites and splices at given breaks from scipy's laws, and a slow search: no code is shared with the package."""

import numpy as np
from scipy import optimize, special, stats

# Each family's shapes, and scipy's law with its arguments before the scale.
LAWS = {
    "exponential": (0, stats.expon, lambda: ()),
    "gamma": (1, stats.gamma, lambda shape: (shape,)),
    "weibull": (1, stats.weibull_min, lambda shape: (shape,)),
    "lognormal": (1, stats.lognorm, lambda sigma: (sigma,)),
    "inverse_gaussian": (1, stats.invgauss, lambda ratio: (ratio,)),
    "lomax": (1, stats.lomax, lambda alpha: (alpha,)),
    "loglogistic": (1, stats.fisk, lambda shape: (shape,)),
    "paralogistic": (1, stats.burr12, lambda shape: (shape, shape)),
    "burr": (2, stats.burr12, lambda alpha, shape: (shape, alpha)),
    "frechet": (1, stats.invweibull, lambda shape: (shape,)),
    "inverse_gamma": (1, stats.invgamma, lambda shape: (shape,)),
    "inverse_burr": (2, stats.burr, lambda tau, shape: (shape, tau)),
}


class Law:
    """Through scipy's private formulas, which skip its slow checks of the arguments."""

    def __init__(self, family, shapes, scale):
        _, self.law, arguments = LAWS[family]
        self.arguments, self.scale = [np.array([each]) for each in arguments(*shapes)], scale

    def logpdf(self, x):
        return self.law._logpdf(np.atleast_1d(x) / self.scale, *self.arguments) - np.log(self.scale)

    def sf(self, x):
        return self.law._sf(np.atleast_1d(x) / self.scale, *self.arguments)

    def cdf(self, x):
        return self.law._cdf(np.atleast_1d(x) / self.scale, *self.arguments)

    def elasticity(self, x):
        return np.diff(self.logpdf(x * np.exp([-1e-5, 1e-5])))[0] / 2e-5


class TwoPieces:
    def __init__(self, head, tail, theta, weight):
        self.head, self.tail, self.theta, self.weight = head, tail, theta, weight
        self.below, self.above = head.cdf(theta)[0], tail.sf(theta)[0]

    def logpdf(self, x):
        head, tail = np.log(self.weight / self.below), np.log((1 - self.weight) / self.above)
        return np.where(x <= self.theta, head + self.head.logpdf(x), tail + self.tail.logpdf(x))

    def sf(self, x):
        in_head = 1 - self.weight * self.head.cdf(x) / self.below
        return np.where(x <= self.theta, in_head, (1 - self.weight) * self.tail.sf(x) / self.above)

    def loglik(self, losses, truncation=None, censored=None):
        # Smaller probabilities than these have too few digits in scipy's plain formulas.
        if not min(self.below, self.above, self.weight, 1 - self.weight) > 1e-7:
            return -np.inf
        terms = self.logpdf(losses)
        if censored is not None:
            terms = np.where(censored, np.log(self.sf(losses)), terms)
        return np.sum(terms if truncation is None else terms - np.log(self.sf(truncation)))


def smooth(head, head_shapes, tail, theta):
    """The head's scale by bisection on the slopes, and the weight from equal densities."""
    standard, wanted = Law(head, head_shapes, 1.0), tail.elasticity(theta)

    def gap(u):
        return standard.elasticity(np.exp(u)) - wanted

    grid = np.sinh(np.linspace(-3.5, 3.5, 41))
    with np.errstate(all="ignore"):
        gaps = (standard.logpdf(np.exp(grid + 1e-5)) - standard.logpdf(np.exp(grid - 1e-5))) / 2e-5 - wanted
    at = np.argmax((gaps[:-1] > 0) & (gaps[1:] < 0))
    ratio = np.exp(optimize.brentq(gap, *grid[at : at + 2], xtol=1e-10))
    head = Law(head, head_shapes, theta / ratio)
    odds = np.exp(tail.logpdf(theta) - head.logpdf(theta)) * head.cdf(theta) / tail.sf(theta)
    return TwoPieces(head, tail, theta, odds[0] / (1 + odds[0]))


def best_of_random_starts(loglik, draw, starts):
    def cost(point):
        try:
            value = loglik(point)
        except ValueError:  # No scale of the head has the tail's slope.
            return 1e300
        return -value if np.isfinite(value) else 1e300

    with np.errstate(all="ignore"):
        points = [min((draw() for _ in range(20)), key=cost) for _ in range(starts)]
        options = {"xatol": 1e-3, "fatol": 1e-4, "maxfev": 1000, "adaptive": True}
        return -min(optimize.minimize(cost, point, method="Nelder-Mead", options=options).fun for point in points)


def best_composite(head, tail, losses, starts=8, **seen):
    generator, count, amounts = np.random.default_rng(0), LAWS[head][0], np.unique(losses)

    def loglik(point):
        theta, scale, *shapes = np.exp(point)
        if not amounts[4] < theta < amounts[-5]:
            return -np.inf
        return smooth(head, shapes[:count], Law(tail, shapes[count:], scale), theta).loglik(losses, **seen)

    def draw():
        where = np.log(generator.choice(amounts[5:-5], 2))
        return np.append(where, generator.normal(0.4, 0.8, count + LAWS[tail][0]))

    return best_of_random_starts(loglik, draw, starts)


def best_splice(head, theta, tail, losses, starts=6, **seen):
    generator, count = np.random.default_rng(0), LAWS[head][0]

    def loglik(point):
        head_scale, tail_scale, *shapes = np.exp(point[1:])
        laws = Law(head, shapes[:count], head_scale), Law(tail, shapes[count:], tail_scale)
        return TwoPieces(*laws, theta, special.expit(point[0])).loglik(losses, **seen)

    def draw():
        shapes = generator.normal(0.4, 0.8, count + LAWS[tail][0])
        return np.concatenate([generator.normal(size=1), np.log(generator.choice(losses, 2)), shapes])

    return best_of_random_starts(loglik, draw, starts)
