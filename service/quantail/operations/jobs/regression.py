"""The `regression` and `frequency_regression` jobs."""

from typing import Literal

from pydantic import ConfigDict

from quantail.operations.jobs.base import JobKind
from quantail.operations.regression import COUNT_EXAMPLE, LOSS_EXAMPLE, FrequencyRegressionRequest, RegressionRequest
from quantail.regression.fit import CountRegression, LossRegression
from quantail.regression.results import FrequencyRegression, Regression
from quantail.studies.regression import RegressionStudy


class RegressionJob(RegressionRequest, JobKind):
    """POST /regression with no deadline."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"kind": "regression", **LOSS_EXAMPLE}]})
    result = Regression

    kind: Literal["regression"]

    def study(self) -> RegressionStudy:
        return RegressionStudy(LossRegression(self.losses, **self.keywords()))


class FrequencyRegressionJob(FrequencyRegressionRequest, JobKind):
    """POST /frequency/regression with no deadline."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"kind": "frequency_regression", **COUNT_EXAMPLE}]})
    result = FrequencyRegression

    kind: Literal["frequency_regression"]

    def study(self) -> RegressionStudy:
        return RegressionStudy(CountRegression(**self.keywords()))
