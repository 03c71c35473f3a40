"""An estimate with its intervals, its tests of fit and all its warnings."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from quantail.diagnostics.bootstrap import Bootstrap, Map
from quantail.diagnostics.fit_tests import GoodnessOfFit, assess
from quantail.diagnostics.summary import Fit, summarise_with
from quantail.errors import InvalidInputError, attempt
from quantail.fitting.estimate import Attempt, Estimate
from quantail.fitting.shared_intervals import intervals_of_each, share_work
from quantail.fitting.uncertainty import Intervals
from quantail.options import EstimationOptions


def own_tests(found: Estimate, *, plots: bool = True, simulated: bool = False) -> GoodnessOfFit:
    """The tests of an estimate on the losses that it came from. Only a bootstrap can give them a true p-value."""
    tests = assess(
        found.observations,
        found.ground_up,
        loglik=found.comparable_loglik,
        estimated_params=found.n_params,
        plots=plots,
        simulated=simulated,
    )
    return tests.with_p_values({})


def assess_fit(found: Estimate, options: EstimationOptions, *, plots: bool = True, map: Map = map) -> Fit:
    return _assess(Intervals(found, options.confidence, options.interval_method), options, plots, map)


def assess_each(batch: Iterable[Attempt], options: EstimationOptions) -> list[Fit | InvalidInputError]:
    """Without plots. A fit that fails does so alone."""
    found = intervals_of_each(batch, options.confidence, options.interval_method)
    if options.diagnostics:
        share_work(found, options.levels)
    finish = partial(_assess, options=options, plots=False, map=map)
    return [attempt(partial(finish, each)) if isinstance(each, Intervals) else each for each in found]


def _assess(errors: Intervals, options: EstimationOptions, plots: bool, map: Map) -> Fit:
    found, fit = errors.estimate, summarise_with(errors, options.levels, diagnostics=options.diagnostics)
    if not options.diagnostics:
        return replace(fit, seed=options.seed)
    tests = own_tests(found, plots=plots, simulated=options.bootstrap > 0)
    if options.bootstrap:
        tests = Bootstrap.of(found, options.seed).run(tests, options.bootstrap, map)
    return replace(fit, warnings=fit.warnings + tests.warnings, gof=tests, seed=options.seed)
