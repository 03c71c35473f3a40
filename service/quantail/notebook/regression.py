"""How a regression and its profiles show themselves."""

from collections.abc import Sequence
from functools import partial

from quantail.formatting import count
from quantail.notebook.frames import Row, Tables, row_of, rows_of, tables_of
from quantail.notebook.result_plots import Charts, charts_of
from quantail.notebook.summaries import Summary, summary_of
from quantail.regression.results import FrequencyRegression, Profile, Profiles, Regression
from quantail.reports import regression as shown
from quantail.reports.scales import Scale


def _profile_tables(profiles: Sequence[Profile]) -> Tables:
    def with_covariates(profile: Profile, row: Row) -> Row:
        """A covariate that has the name of a figure, such as `level`, gives way to it."""
        return {f"at_{name}" if name in row else name: value for name, value in profile.covariates.items()} | row

    def rows(profile: Profile) -> list[Row]:
        mean = {name: value for name, value in row_of(profile).items() if name.startswith("mean")}
        return [with_covariates(profile, row) for row in rows_of(profile.risk, **mean)]

    return {"profiles": lambda: [row for profile in profiles for row in rows(profile)]}


@tables_of.register
def _regression_tables(result: Regression) -> Tables:
    def named(label: str, records: dict[str, object]) -> list[Row]:
        return [{label: name} | row_of(record) for name, record in records.items()]

    def parameters() -> list[Row]:
        doubts = {name: row_of(each) for name, each in result.uncertainty.items()}
        return [{"parameter": name, "estimate": value} | doubts.get(name, {}) for name, value in result.params.items()]

    tables: Tables = {
        "coefficients": lambda: named("coefficient", {**result.coefficients}),
        "terms": lambda: named("covariate", {**result.terms}),
        "parameters": parameters,
        "tests": lambda: named("test", {**result.gof.tests} if result.gof else {}),
    }
    return tables | _profile_tables(result.profiles)


@tables_of.register
def _profiles_tables(result: Profiles) -> Tables:
    return _profile_tables(result.profiles)


@summary_of.register
def _regression_summary(result: Regression) -> Summary:
    sample = "counts" if isinstance(result, FrequencyRegression) else "losses"
    tables = [shown.coefficient_table(result), shown.term_table(result), shown.parameter_table(result)]
    tables += [shown.profile_table(result.profiles), shown.risk_table(result.profiles)]
    return Summary(f"{result.model}, from {count(result.n)} {sample}", tables, [result.explanation or ""])


@summary_of.register
def _profiles_summary(result: Profiles) -> Summary:
    heading = f"{count(len(result.profiles))} risk{'s' * (len(result.profiles) != 1)}"
    return Summary(heading, [shown.profile_table(result.profiles), shown.risk_table(result.profiles)])


@charts_of.register(Regression)
def _regression_charts(result: Regression, scale: Scale | None) -> Charts:
    return shown.regression_charts(result, scale)


@charts_of.register(Profiles)
def _profiles_charts(result: Profiles, scale: Scale | None) -> Charts:
    return {"profiles": partial(shown.profile_plot, result.profiles, scale)} if result.profiles else {}
