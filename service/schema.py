"""The base of every request schema, and the field types that read values as people's tools send them."""

from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from kernels.systems.system import DIVERGENCE

T = TypeVar("T")


def unboxed(value: Any) -> Any:
    """R has no scalars, so jsonlite sends 2.1 as [2.1]."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _numeric(value: Any) -> Any:
    value = unboxed(value)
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


def _keyed(value: Any) -> Any:
    """R and MATLAB send an empty object as []."""
    return {} if value == [] else value


# Constraints come before the validators, so that they reach the OpenAPI schema.
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_numeric), AfterValidator(_moderate)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_numeric), AfterValidator(_moderate)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_numeric), AfterValidator(_moderate)]
Count = Annotated[int, Field(ge=1, le=2**53), BeforeValidator(_numeric)]
Index = Annotated[int, Field(ge=0, le=2**53), BeforeValidator(_numeric)]
Scalar = Annotated[T, BeforeValidator(unboxed)]  # for text, flags and choices
Text = Scalar[str]
Items = Annotated[list[T], Field(fail_fast=True), BeforeValidator(_listed)]
Named = Annotated[dict[str, T], BeforeValidator(_keyed)]
# A tag in angle brackets marks a branch of a union. It is no field, and is left out of error pointers.
Numbers = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[list[Number], Field(fail_fast=True), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(unboxed(value), list) else "<number>"),
]


class Schema(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True, serialize_by_alias=True)
