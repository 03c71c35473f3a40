"""The bounds on a request's size, read once from the environment."""

from pydantic import Field, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

from quantail.errors import TooLargeError

_PREFIX = "QUANTAIL_MAX_"


class Limits(BaseSettings):
    """Each is set by a variable such as QUANTAIL_MAX_LOSSES. A description is the plural of what is counted."""

    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, frozen=True)

    body_bytes: PositiveInt = Field(64 * 2**20, description="bytes in a request body")
    json_values: PositiveInt = Field(10_000_000, description="values in a JSON body")
    json_containers: PositiveInt = Field(200_000, description="lists and objects in a JSON body")
    losses: PositiveInt = Field(2_000_000, description="values in a sample")
    file_rows: PositiveInt = Field(2_500_000, description="rows in a file")
    file_cells: PositiveInt = Field(20_000_000, description="cells in a file")
    groups: PositiveInt = Field(10_000, description="groups or breaks")
    segments: PositiveInt = Field(10_000, description="segments")
    coefficients: PositiveInt = Field(300, description="coefficients in a regression")
    design_values: PositiveInt = Field(100_000_000, description="values in a regression's design matrix")
    profiles: PositiveInt = Field(20_000, description="profiles")
    levels: PositiveInt = Field(10_000, description="levels")
    points: PositiveInt = Field(100_000, description="points to evaluate")
    orders: PositiveInt = Field(100, description="orders of moments")
    nesting: PositiveInt = Field(8, description="distributions nested in one another")
    components: PositiveInt = Field(100, description="components of a distribution")
    models: PositiveInt = Field(100, description="models or methods to compare")
    lines: PositiveInt = Field(500, description="lines in a portfolio")
    sample_size: PositiveInt = Field(2_000_000, description="losses in a simulated sample")
    bootstrap: PositiveInt = Field(10_000, description="bootstrap replications outside a job")
    replications: PositiveInt = Field(1_000_000, description="replications in a job")
    simulated_claims: PositiveInt = Field(10**9, description="simulated claims or years in a job")
    queued_jobs: PositiveInt = Field(1_000, description="unfinished jobs of one key")
    study_cases: PositiveInt = Field(20, description="sample sizes, levels, degrees or scenarios in a study")

    @staticmethod
    def variable(name: str) -> str:
        return _PREFIX + name.upper()

    def describe(self, name: str) -> str:
        return f"{getattr(self, name):,} {type(self).model_fields[name].description} ({self.variable(name)})"

    def check(self, name: str, amount: float, field: str = "") -> None:
        """Refuse an amount beyond the limit called `name`."""
        if amount > getattr(self, name):
            raise TooLargeError(field, f"The limit is {self.describe(name)}. Send fewer, or have the limit raised.")


LIMITS = Limits()
