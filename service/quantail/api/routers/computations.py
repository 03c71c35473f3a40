"""The routes that answer a JSON request with its operation's result."""

from quantail.api.routing import add_operation, compute_router
from quantail.operations import (
    aggregate,
    capital,
    diagnostics,
    distributions,
    extremes,
    fitting,
    rating,
    regression,
    ruin,
    totals,
)

fitting_router = compute_router("Fitting and risk")
add_operation(fitting_router, "/fit", "fit_model", fitting.FitRequest)
add_operation(fitting_router, "/fit/segments", "fit_segments", fitting.SegmentsRequest)
add_operation(fitting_router, "/var", "value_at_risk", fitting.VarRequest)

regression_router = compute_router("Rating factors and trend")
add_operation(regression_router, "/regression", "fit_regression", regression.RegressionRequest)
add_operation(regression_router, "/frequency/regression", "frequency_regression", regression.FrequencyRegressionRequest)
add_operation(regression_router, "/regression/profiles", "regression_profiles", regression.ProfilesRequest)

selection_router = compute_router("Choosing a model")
add_operation(selection_router, "/describe", "describe_losses", diagnostics.DescribeRequest)
add_operation(selection_router, "/gof", "goodness_of_fit", diagnostics.GofRequest)
add_operation(selection_router, "/compare", "compare_models", diagnostics.CompareRequest)

extremes_router = compute_router("Extremes")
add_operation(extremes_router, "/tail/thresholds", "find_thresholds", extremes.ThresholdsRequest)
add_operation(extremes_router, "/tail/fit", "fit_tail", extremes.TailFitRequest)
add_operation(extremes_router, "/tail/maxima", "fit_maxima", extremes.MaximaRequest)

distribution_router = compute_router("Distributions")


@distribution_router.get("/models")
async def list_models() -> list[distributions.ModelInfo]:
    """Every model, with its definition, its support and the domains of its parameters."""
    return distributions.list_models()


add_operation(distribution_router, "/quantiles", "quantiles", distributions.QuantilesRequest)
add_operation(distribution_router, "/moments", "moments", distributions.MomentsRequest)
add_operation(distribution_router, "/evaluate", "evaluate", distributions.EvaluateRequest)
add_operation(distribution_router, "/sample", "sample", distributions.SampleRequest)

aggregate_router = compute_router("Aggregate losses")
add_operation(aggregate_router, "/layer", "layer", aggregate.LayerRequest)
add_operation(aggregate_router, "/frequency/fit", "frequency_fit", aggregate.FrequencyFitRequest)
add_operation(aggregate_router, "/aggregate", "aggregate", aggregate.AggregateRequest)
add_operation(aggregate_router, "/aggregate/compare", "aggregate_compare", aggregate.AggregateCompareRequest)
add_operation(aggregate_router, "/aggregate/sample", "aggregate_sample", totals.SampleTotalsRequest)
add_operation(aggregate_router, "/portfolio", "portfolio_risk", capital.PortfolioRequest)
add_operation(aggregate_router, "/copula/fit", "copula_fit", capital.CopulaFitRequest)
add_operation(aggregate_router, "/ruin", "ruin_probability", ruin.RuinRequest)
add_operation(aggregate_router, "/limits", "limit_factors", rating.LimitsRequest)
add_operation(aggregate_router, "/exposure_rating", "exposure_rating", rating.ExposureRatingRequest)
add_operation(aggregate_router, "/backtest", "backtest", rating.BacktestRequest)
