"""Test a given distribution against losses, in one call."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import check_count, finite_array, refuse_where
from quantail.diagnostics.bootstrap import Bootstrap, Map
from quantail.diagnostics.fit_tests import GoodnessOfFit, assess
from quantail.distributions.base import Distribution
from quantail.distributions.derived.shifted import unwrap
from quantail.distributions.family import Family
from quantail.errors import InvalidInputError
from quantail.fitting.fit_warnings import ties_notices
from quantail.fitting.observations import Observations
from quantail.notices import Notice
from quantail.numerics.special import Floats
from quantail.options import takes


@takes(Observations.of)
def gof(
    losses: ArrayLike | None,
    distribution: Distribution,
    *,
    breaks: ArrayLike | None = None,
    estimated_params: int | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    map: Map = map,
    **observed: ArrayLike | None,
) -> GoodnessOfFit:
    """Six tests of fit, with points for QQ and PP plots.

    The p-values are the textbook's, which hold for losses that played no part in choosing the distribution. With
    `bootstrap` they come from simulated samples, to which the model is fitted again unless `estimated_params` is 0.
    """
    observations = Observations.of(losses, **observed)
    if not observations.n > 0:
        raise InvalidInputError("groups" if losses is None else "weights", "The counts are all zero. Send some losses.")
    distribution = _with_shift(distribution, observations.shift)
    # These refuse a truncation that leaves no loss to be seen.
    if (floors := observations.likelihood.truncation.values).size:
        distribution.truncated(floors[-1])
    if (tops := observations.likelihood.ceilings[:, 1]).size:
        distribution.truncated(upper_truncation=tops.min())
    seed, estimated = check_count(seed, "seed"), check_count(estimated_params or 0, "estimated_params")
    cuts, simulation = None if breaks is None else _check_breaks(breaks), None
    if check_count(bootstrap, "bootstrap"):
        simulation = Bootstrap(observations, distribution, seed, breaks=cuts)
        if estimated_params != 0:
            simulation, estimated = _refitting(simulation, estimated_params)
    tests = assess(observations, distribution, breaks=cuts, estimated_params=estimated, simulated=bool(simulation))
    notes = ties_notices(observations.likelihood.exact, observations.n) if distribution.continuous else []
    if estimated and not simulation and tests.ks.p_value is not None:
        found = "If the parameters came from these losses, the p-values of `ks`, `ad` and `cvm` are too kind."
        notes.append(Notice("approximation", f"{found} Ask for a bootstrap, or test losses that were held out."))
    tests = replace(tests, caveats=(*tests.caveats, *notes), seed=seed)
    return simulation.run(tests, bootstrap, map) if simulation else tests


def _with_shift(law: Distribution, shift: float | None) -> Distribution:
    """A fit's distribution holds its shift already, and is often sent with the fields of that fit."""
    own = unwrap(law)[1].get("shift")
    if shift is None or shift == own:
        return law
    if own is not None:
        raise InvalidInputError("shift", "Differs from the distribution's own shift. Send it in one place.")
    base, frame = unwrap(law)
    return base.shifted(shift).truncated(**frame) if frame else law.shifted(shift)


def _check_breaks(breaks: ArrayLike) -> Floats:
    cuts = finite_array(breaks, "breaks")
    refuse_where(np.append(False, cuts[1:] <= cuts[:-1]), "breaks", "Must exceed the break before it.")
    return cuts


def _refitting(simulation: Bootstrap, estimated_params: int | None) -> tuple[Bootstrap, int]:
    """The same bootstrap with the model fitted to each sample, and how many parameters that estimates."""
    sent, (law, frame) = simulation.observations, unwrap(simulation.law)
    observed = {name: getattr(sent, name) for name in ("censored", "weights", "groups")} | sent.frame()
    for name, narrower in (("truncation", np.maximum), ("upper_truncation", np.minimum)):
        if name in frame and (points := observed[name]) is not None:
            observed[name] = narrower(points, frame.pop(name))
    observations = Observations.of(sent.losses, **observed | frame)
    mend = "Send estimated_params 0 for a distribution that was not fitted to these losses."
    if not isinstance(law, Family) or law.counts:
        raise InvalidInputError("bootstrap", f"Can fit again only the models that /fit takes. {mend}")
    fixed = {name: law.params[name] for name in law._held({})}
    free = len(law.parameters) - len(fixed)
    if estimated_params not in (None, free):
        found = f"A bootstrap estimates all {free} parameters of {law.name}; to hold some, use /fit with `fixed`."
        raise InvalidInputError("estimated_params", f"{found} {mend}")
    ground_up = law.shifted(frame.get("shift", 0))
    return replace(simulation, observations=observations, law=ground_up, model=law.name, fixed=fixed), free
