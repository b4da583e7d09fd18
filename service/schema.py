"""The base of every request schema, and the field types that read values as people's tools send them."""

import re
import unicodedata
from contextlib import suppress
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from kernels.systems.system import DIVERGENCE

T = TypeVar("T")
_NUMBER = re.compile(
    r"\s*[-+−]?(?:(?:[0-9][0-9_]*+\.?[0-9]*+|\.[0-9]++)(?:e[-+−]?[0-9]++)?|nan|inf|infinity)\s*", re.IGNORECASE
)


def unboxed(value: Any) -> Any:
    """R has no scalars, so jsonlite sends 2.1 as [2.1]."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def tag_of(value: Any, field: str) -> Any:
    """The field that tells a union's branches apart, of JSON or of a schema."""
    return unboxed(value.get(field) if isinstance(value, dict) else getattr(value, field, None))


def folded(text: str) -> str:
    """A choice or an id as it is listed: Hénon is henon, and Mackey–Glass is mackey-glass."""
    letters = "".join(each for each in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(each))
    return re.sub(r"[\s_‐‑–—−]+", "-", letters.strip().lower())


def _one(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """A choice may come in any case."""
    try:
        return handler(value := unboxed(value))
    except ValidationError as error:
        if isinstance(value, str) and error.errors()[0]["type"] == "literal_error":
            with suppress(ValidationError):
                return handler(folded(value))
        raise


def _is_number(value: Any) -> bool:
    """Anything but text that is no number, so that Number explains what is wrong with the rest."""
    value = unboxed(value)
    return not isinstance(value, str) or bool(_NUMBER.fullmatch(value))


def _formula(value: Any) -> Any:
    value = unboxed(value)
    return repr(value) if type(value) in (int, float) and abs(value) < DIVERGENCE else value


def _numeric(value: Any) -> Any:
    value = unboxed(value)
    if isinstance(value, str):
        return value.replace("−", "-")
    if isinstance(value, bool):
        raise ValueError("Give a number, not true or false")
    return value


def _moderate(value: float) -> float:
    if abs(value) >= DIVERGENCE:
        raise ValueError(f"Sizes from {DIVERGENCE:g} count as infinite. Give a smaller number")
    return value


def _listed(value: Any) -> Any:
    """MATLAB, and R with auto_unbox, send a list of one item as that item."""
    return value if isinstance(value, list | tuple) else [value]


def _joined(value: Any) -> Any:
    """R's readLines and MATLAB's readlines give a file as a list of lines."""
    return "\n".join(value) if isinstance(value, list) and all(isinstance(line, str) for line in value) else value


def _keyed(value: Any) -> Any:
    """R and MATLAB send an empty object as []."""
    return {} if value == [] else value


# Constraints come before the validators, so that they reach the OpenAPI schema.
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_numeric), AfterValidator(_moderate)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_numeric), AfterValidator(_moderate)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_numeric), AfterValidator(_moderate)]
Count = Annotated[int, Field(ge=1, le=2**53), BeforeValidator(_numeric)]
Index = Annotated[int, Field(ge=0, le=2**53), BeforeValidator(_numeric)]
Scalar = Annotated[T, WrapValidator(_one)]  # for text, flags and choices
Text = Annotated[str, BeforeValidator(unboxed)]
Lines = Annotated[str, BeforeValidator(_joined)]
Formula = Annotated[str, BeforeValidator(_formula)]  # an expression, which may come as a number
Items = Annotated[list[T], Field(fail_fast=True), BeforeValidator(_listed)]
Named = Annotated[dict[str, T], BeforeValidator(_keyed)]
# A tag in angle brackets marks a branch of a union. It is no field, and is left out of error pointers.
Numbers = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[list[Number], Field(fail_fast=True), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(unboxed(value), list) else "<number>"),
]
NamedOrListed = Annotated[
    Annotated[Named[T], Tag("<object>")] | Annotated[Items[T], Tag("<list>")],
    Discriminator(lambda value: "<object>" if isinstance(value, dict) else "<list>"),
    BeforeValidator(_keyed),
]
# A number, or an expression such as 8/3 or 2*a.
Quantity = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[Text, Tag("<formula>")],
    Discriminator(lambda value: "<number>" if _is_number(value) else "<formula>"),
]


class Schema(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True, serialize_by_alias=True)
