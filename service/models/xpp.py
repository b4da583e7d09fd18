"""XPPAUT's .ode files."""

from typing import Literal

from pydantic import ValidationError

from kernels.errors import InputError, pointer_to, within
from kernels.reading.source import CHARACTERS_PER_TERM
from kernels.reading.xpp.symbols import Bounds
from kernels.reading.xpp.translation import Translation, translate
from kernels.systems.system import System
from service.models.base import ModelSpec
from service.models.builder import Builder
from service.models.typed import TypedModel
from service.schema import Lines, Scalar


class XppModel(ModelSpec):
    """An XPPAUT .ode file, with XPPAUT's own meaning. What would change its numbers is refused by name."""

    kind: Scalar[Literal["xpp"]]
    text: Lines
    """The file's contents."""

    def construct_system(self, builder: Builder) -> System:
        limits = builder.limits
        most = CHARACTERS_PER_TERM * limits.max_model_terms
        with within("text"):
            translation = translate(self.text, Bounds(limits.max_expression_length, limits.max_expression_depth, most))
            system = _system(translation, builder)
        builder.notices += translation.notices
        return system


def _system(translation: Translation, builder: Builder) -> System:
    try:
        return TypedModel.model_validate(translation.model).system(builder)
    except ValidationError as error:
        fault = error.errors()[0]
        path = [part for part in fault["loc"] if not str(part).startswith("<")]
        raise translation.located(f"{fault['msg'].removeprefix('Value error, ')}.", pointer_to(*path)) from None
    except InputError as error:
        raise translation.located(error.detail, error.pointer) from None
