"""Every family by name, and the JSON form of a distribution. A new family is one file and one line here."""

from collections.abc import Collection, Mapping
from importlib import import_module
from typing import Any

from quantail.checks import known_name, nearest_name, spelled
from quantail.distributions.base import Distribution
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.derived.mixture import Mixture
from quantail.distributions.derived.spliced import Spliced
from quantail.distributions.family import Family, Parameter
from quantail.errors import InvalidInputError, within

# The modules that hold families, in the order in which their models are listed.
_MODULES = (
    "families.exponential",
    "families.gamma",
    "families.weibull",
    "families.lognormal",
    "families.inverse_gaussian",
    "families.pareto",
    "families.lomax",
    "families.burr",
    "families.loglogistic",
    "families.normal",
    "families.logistic",
    "families.cauchy",
    "families.student_t",
    "splices.lognormal_heads",
    "splices.gamma_heads",
    "families.skew_normal",
    "families.skew_t",
    "families.log_skew",
    "families.gpd",
    "families.gev",
    "families.gumbel",
    "families.frechet",
    "families.gb2",
    "families.generalized_gamma",
    "families.inverse_burr",
    "families.paralogistic",
    "families.inverse_exponential",
    "families.log_gamma",
    "families.beta",
    "families.uniform",
    "families.snp",
    "families.mbbefd",
    "families.poisson",
    "families.negative_binomial",
    "families.binomial",
    "families.poisson_inverse_gaussian",
    "families.zero_inflated",
)


def _families_in(module: str) -> list[type[Family]]:
    path = f"quantail.distributions.{module}"
    classes = [value for value in vars(import_module(path)).values() if isinstance(value, type)]
    return [cls for cls in classes if issubclass(cls, Family) and cls.__module__ == path and "name" in vars(cls)]


FAMILIES: dict[str, type[Family]] = {family.name: family for module in _MODULES for family in _families_in(module)}

# Other usual names. A name that means different laws in different books, such as generalized_pareto, is left out.
ALIASES = {
    alias: name
    for name, aliases in {
        "gb2": ("transformed_beta", "generalized_beta_prime"),
        "burr": ("burr_xii", "burr12", "singh_maddala"),
        "inverse_burr": ("dagum", "burr_iii"),
        "generalized_gamma": ("generalised_gamma", "transformed_gamma", "stacy"),
        "frechet": ("fréchet", "inverse_weibull"),
        "loglogistic": ("log_logistic", "fisk"),
        "lognormal": ("log_normal",),
        "log_gamma": ("loggamma",),
        "pareto": ("pareto_i", "single_parameter_pareto"),
        "lomax": ("pareto_ii",),
        "inverse_gaussian": ("wald",),
        "normal": ("gaussian",),
    }.items()
    for alias in aliases
}

# The models that are built from other laws or from losses, with the fields that each takes.
COMPOSITES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "spliced": (Spliced, ("components", "breaks", "weights")),
    "mixture": (Mixture, ("components", "weights")),
    "empirical": (Empirical, ("losses",)),
}
OPTIONAL_FIELDS = {"empirical": ("weights",)}
_MODELS = FAMILIES.keys() | COMPOSITES.keys()
# What any distribution may have besides, in the order in which they apply.
MODIFIERS = {
    name: Parameter(description, example, name=name)
    for name, description, example in (
        ("shift", "Is added to the loss, before any truncation.", 1000.0),
        ("truncation", "The law is that of a loss given that it exceeds this.", 1000.0),
        ("upper_truncation", "The law is that of a loss given that it does not exceed this.", 1e6),
    )
}


def family_named(name: object, field: str = "model") -> type[Family]:
    return FAMILIES[_own_name(name, FAMILIES, field)]


def _own_name(name: object, known: Collection[str], field: str) -> str:
    return (isinstance(name, str) and ALIASES.get(spelled(name))) or known_name(name, known, field)


def distribution(model: str | Mapping[str, Any], /, **params: float) -> Distribution:
    """A distribution, from a model's name and its parameters, or from its JSON form.

    >>> distribution("lognormal_gpd", alpha=1.6, theta=1.1, lambda_=0.4, sigma=0.2)
    >>> distribution({"model": "lognormal", "params": {"mu": 14, "sigma": 0.5}, "truncation": 1e6})
    """
    if isinstance(model, str):
        return family_named(model)(**params)
    if params:
        raise InvalidInputError("params", "Give the parameters in the mapping or as arguments, not both.")
    return from_dict(model)


def from_dict(spec: object) -> Distribution:
    if not isinstance(spec, Mapping):
        raise InvalidInputError("", 'Must be an object such as {"model": "exponential", "params": {"scale": 1000}}.')
    name = spec.get("model")
    if not (isinstance(name, str) and name in _MODELS):
        name = _own_name(name, [*FAMILIES, *COMPOSITES], "model")
    fields = COMPOSITES[name][1] if name in COMPOSITES else ("params",)
    _check_fields(spec, name, fields)
    law = _composite(name, spec) if name in COMPOSITES else _member(FAMILIES[name], spec["params"])
    given = {name: each.check(spec[name]) for name, each in MODIFIERS.items() if spec.get(name) is not None}
    if "shift" in given:
        law = law.shifted(given.pop("shift"))
    return law.truncated(**given) if given else law


def _check_fields(spec: Mapping[str, Any], name: str, required: tuple[str, ...]) -> None:
    allowed = ("model", *required, *OPTIONAL_FIELDS.get(name, ()), *MODIFIERS)
    for field in spec:
        if field not in allowed:
            is_parameter = name in FAMILIES and field in FAMILIES[name].parameters
            hint = "Put it inside 'params'." if is_parameter else nearest_name(field, allowed)
            raise InvalidInputError(field[:40], f"Is not a field of a {name} distribution. {hint}")
    for field in required:
        if field not in spec:
            raise InvalidInputError(field, f"Is missing: a {name} distribution takes {', '.join(required)}.")


def _member(family: type[Family], params: object) -> Family:
    if not isinstance(params, Mapping):
        raise InvalidInputError("params", f"Must be an object with {', '.join(family.parameters)}.")
    with within("params"):
        return family(**params)


def _composite(name: str, spec: Mapping[str, Any]) -> Distribution:
    build, fields = COMPOSITES[name]
    arguments = {field: spec.get(field) for field in (*fields, *OPTIONAL_FIELDS.get(name, ()))}
    for field, values in arguments.items():
        if isinstance(values, list) and field != "components":
            for index, value in enumerate(values):
                if isinstance(value, bool | str | list | dict):
                    raise InvalidInputError(f"{field}[{index}]", "Must be a number.")
    if "components" in arguments:
        arguments["components"] = _components(arguments["components"])
    law: Distribution = build(**arguments)
    return law


def _components(specs: object) -> list[Distribution]:
    if not isinstance(specs, list | tuple) or not specs:
        raise InvalidInputError("components", "Must be a list of one or more distributions.")
    components = []
    for index, spec in enumerate(specs):
        with within(f"components[{index}]"):
            components.append(from_dict(spec))
    return components
