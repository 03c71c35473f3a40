"""An option that is declared once is in every front door, and released import paths stay."""

import inspect
from dataclasses import dataclass

import numpy as np
import pytest
import typer

import quantail
from quantail.checks import check_options
from quantail.cli import app
from quantail.operations.jobs.kinds import KINDS
from quantail.operations.schemas import Request, with_options
from quantail.options import FitOptions, declared, option, takes


@pytest.mark.parametrize(("name", "default"), [each[:2] for each in declared(FitOptions)])
@pytest.mark.parametrize("operation", ["fit", "compare"])
def test_each_option_is_a_keyword_a_field_and_a_flag(operation, name, default):
    assert inspect.signature(getattr(quantail, operation)).parameters[name].default == default
    assert name in KINDS[operation].model_fields
    assert name in [flag.name for flag in typer.main.get_command(app).commands[operation].params]


def test_a_new_option_needs_only_its_declaration():
    @dataclass(frozen=True, kw_only=True)
    class More(FitOptions):
        trim: float = option(0.1, "probability", "The share to leave out.")

    @with_options(More)
    class Body(Request):
        pass

    assert Body.model_json_schema()["properties"]["trim"]["description"] == "The share to leave out."
    assert inspect.signature(takes(More)(lambda **_: None)).parameters["trim"].default == 0.1
    with pytest.raises(quantail.InvalidInputError, match="trim: Must be a probability"):
        check_options(More(trim=2))


def test_an_unknown_keyword_is_refused():
    with pytest.raises(TypeError, match="sed"):
        quantail.fit([1, 2, 3], "exponential", sed=1)


def test_a_family_written_against_the_first_release_still_fits():
    from quantail.distributions.family import PositiveFamily, positive
    from quantail.distributions.search_space import Sketch, Space, scale_axis
    from quantail.distributions.special import Real
    from quantail.fitting.observations import Observations
    from quantail.fitting.search import find_peaks

    class Exponential(PositiveFamily):
        name = "own"
        scale = positive("The mean.", 1.0)

        def _logpdf(self, x: Real) -> Real:
            return self._logsf(x) - np.log(self.scale)

        def _logsf(self, x: Real) -> Real:
            return -x / self.scale

        @classmethod
        def _spaces(cls, sketch: Sketch) -> list[Space]:
            return [Space([scale_axis("scale", sketch.median)], starts=[[1]])]

    best = find_peaks(Exponential, Observations.of([1, 2, 9]).likelihood, {})[0]
    assert best.member.mean == pytest.approx(4, rel=1e-4)
