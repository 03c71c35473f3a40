"""The tests of fit, as every route that has them answers."""

from pydantic import Field

from quantail.api.schemas import Schema


class FitTestResult(Schema):
    statistic: float | None = Field(description="Null where the test does not apply. A warning says why.")
    p_value: float | None = Field(description="In a fit it comes from the bootstrap, and is null without one.")
    naive_p_value: float | None = Field(description="The textbook's. It is too kind to a model fitted to these losses.")
    df: int | None = Field(description="Of a binned test, with the estimated parameters taken off.")


class BinCounts(Schema):
    breaks: list[float] = Field(description="They cut bins (a, b], the first and last of which are open.")
    observed: list[float]
    expected: list[float | None]
    basis: str = Field(
        description="`probability`; or `exposure`, the model's hazard summed over the losses at risk, where those "
        "have truncation points or limits of their own."
    )


class PlotPoint(Schema):
    theoretical: float
    empirical: float


class BootstrapCounts(Schema):
    replications: int
    failed: int = Field(description="Simulated samples that could not be fitted, which the p-values leave out.")


class FitTests(Schema):
    ks: FitTestResult = Field(description="Kolmogorov-Smirnov.")
    ad: FitTestResult = Field(description="Anderson-Darling.")
    cvm: FitTestResult = Field(description="Cramér-von Mises.")
    chi_square: FitTestResult
    chi_square_yates: FitTestResult
    g: FitTestResult
    bins: BinCounts | None
    qq: list[PlotPoint] = Field(description="Quantiles of the model and of the losses. Empty in a comparison.")
    pp: list[PlotPoint] = Field(description="The two cdfs at the same losses. Empty in a comparison.")
    bootstrap: BootstrapCounts | None
