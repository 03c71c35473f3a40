"""Short names for the laws that these tests use."""

from quantail.distributions.registry import distribution


def poisson(mean):
    return distribution("poisson", mean=mean)


def gamma(shape, scale=1.0):
    return distribution("gamma", shape=shape, scale=scale)


def empirical(*losses):
    return distribution({"model": "empirical", "losses": list(losses)})


def mixture(*weighted):
    weights, parts = zip(*weighted, strict=True)
    return distribution({"model": "mixture", "components": [part.to_dict() for part in parts], "weights": weights})


def codes(result):
    return [notice.code for notice in result.warnings]
