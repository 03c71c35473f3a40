"""An estimate with its intervals, its tests of fit and all its warnings."""

from dataclasses import replace

from quantail.diagnostics.bootstrap import Bootstrap, Map
from quantail.diagnostics.fit_tests import GoodnessOfFit, assess
from quantail.diagnostics.summary import Fit, summarise
from quantail.fitting.estimate import Estimate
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
    fit = summarise(
        found,
        options.levels,
        confidence=options.confidence,
        interval_method=options.interval_method,
        diagnostics=options.diagnostics,
    )
    if not options.diagnostics:
        return replace(fit, seed=options.seed)
    tests = own_tests(found, plots=plots, simulated=options.bootstrap > 0)
    if options.bootstrap:
        tests = Bootstrap.of(found, options.seed).run(tests, options.bootstrap, map)
    return replace(fit, warnings=fit.warnings + tests.warnings, gof=tests, seed=options.seed)
