"""The model to fit, in a request: its name, and the parts of one that is built from others."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictFloat, WithJsonSchema, model_validator

from quantail.checks import spelled
from quantail.distributions.built.erlang_pareto import ErlangPareto
from quantail.distributions.built.names import EMPIRICAL, KINDS, LONGEST_NAME, MOST_PARTS
from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError
from quantail.operations.schemas import Request
from quantail.selection.fit import AUTO
from quantail.selection.model_parts import PARTS, full_name, take_name
from quantail.selection.recommended import RECOMMENDED

_FAMILIES = [name for name, family in FAMILIES.items() if not family.counts]
_BUILT = {
    "type": "string",
    "pattern": rf"^({'|'.join(KINDS)})\(.+\)$",
    "maxLength": LONGEST_NAME,
    "description": "A built model with its parts, as a fit's `model` names it: composite(weibull, frechet).",
}


def _model_name(*others: str) -> Any:
    """Annotations for the name of a model that is fitted to losses, or one of the `others`."""

    def read(name: object) -> str:
        if name == RECOMMENDED and name not in others:
            found = "Must be a family here. The recommended estimate has intervals of its own"
            raise InvalidInputError("", f"{found}: ask /fit or a fit job for it. Every comparison includes it.")
        if isinstance(name, str) and (word := spelled(name)) in (*others, *KINDS):
            if word not in others:
                raise InvalidInputError("", "Name its parts too, as in composite(weibull, frechet).")
            return word
        try:
            return full_name(name, others)
        except InvalidInputError as error:
            raise InvalidInputError("", error.message) from None

    return BeforeValidator(read), WithJsonSchema(
        {"anyOf": [{"type": "string", "enum": [*_FAMILIES, ErlangPareto.name, *others]}, _BUILT]}
    )


ModelName = Annotated[str, *_model_name()]
# These four go with `ModelParts`.
ModelOrKind = Annotated[str, *_model_name(*KINDS)]
ModelOrRecommended = Annotated[str, *_model_name(RECOMMENDED, *KINDS)]
ModelOrKindOrAuto = Annotated[str, *_model_name(AUTO, *KINDS)]
ModelOrAuto = Annotated[str, *_model_name(AUTO, RECOMMENDED, *KINDS)]

_Family = Annotated[str, Field(strict=True), WithJsonSchema({"type": "string", "enum": _FAMILIES})]
_Component = Annotated[str, Field(strict=True), WithJsonSchema({"type": "string", "enum": [*_FAMILIES, EMPIRICAL]})]


class ModelParts(Request):
    """For a request with a `model`."""

    head: _Family | None = Field(None, description="For a `composite`: the family below the estimated threshold.")
    tail: _Family | None = Field(None, description="For a `composite`: the family above it.")
    components: list[_Component] | None = Field(
        None, max_length=MOST_PARTS, description="For a `mixture` or `spliced`: a family for each component."
    )
    breaks: list[StrictFloat] | None = Field(
        None, max_length=MOST_PARTS, description="For `spliced`: the rising amounts between the components."
    )
    atoms: list[StrictFloat] | None = Field(
        None, max_length=MOST_PARTS, description="For a `mixture`: standard payments, each with its own probability."
    )

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if vars(self)["model"] in KINDS or any(getattr(self, name) is not None for name in PARTS):
            self.keywords()
        return self

    def keywords(self, *without: str) -> dict[str, Any]:
        """With the parts in the model's name."""
        given = super().keywords(*without)
        model = take_name(vars(self)["model"] or AUTO, given, (AUTO, RECOMMENDED))
        return given | {"model": model} if given.get("model") else given
