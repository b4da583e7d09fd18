"""The schema of the `model` field: an id, or any ModelSpec that a module of this package defines."""

import operator
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any, get_args

from pydantic import Discriminator, Tag, TypeAdapter

from service.models.base import Initial, ModelSpec, Starts
from service.models.builder import Builder
from service.resources import modules
from service.schema import Text, folded, tag_of, unboxed

__all__ = ["KINDS", "MODEL", "Initial", "Model", "Starts"]

modules("service.models")  # loading them defines the subclasses
_SPECS = sorted(ModelSpec.__subclasses__(), key=lambda spec: (spec.__name__ != "TypedModel", spec.__name__))
KINDS = {kind: spec for spec in _SPECS for kind in get_args(spec.model_fields["kind"].annotation)}


def _branch(value: Any) -> str | None:
    value = unboxed(value)
    if isinstance(value, str):
        return "<id>"
    kind = tag_of(value, "kind")
    spec = KINDS.get(folded(kind)) if isinstance(kind, str) else None
    return f"<{spec.__name__}>" if spec else None


if TYPE_CHECKING:
    Model = str | ModelSpec
else:
    Model = Annotated[
        reduce(
            operator.or_, (Annotated[spec, Tag(f"<{spec.__name__}>")] for spec in _SPECS), Annotated[Text, Tag("<id>")]
        ),
        Discriminator(
            _branch,
            custom_error_type="model_kind",
            custom_error_message=f"Give a model's id, or an object whose 'kind' is one of {', '.join(KINDS)}",
        ),
    ]

for _spec in _SPECS:
    _spec.model_rebuild(_types_namespace={"Model": Model})

MODEL: TypeAdapter[Model] = TypeAdapter(Model)
Builder.validate = MODEL.validate_python
