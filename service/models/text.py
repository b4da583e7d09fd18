"""A model as a paper prints it."""

from typing import Literal

from kernels.reading.statements import without_comments
from kernels.reading.text import Text as ModelText
from kernels.systems.system import System
from service.models.base import ModelSpec
from service.models.builder import Builder
from service.schema import Lines, Scalar

_CHARACTERS_PER_TERM = 6  # an equation's 4, and some for left sides and values
_WITH_COMMENTS = 20


class TextModel(ModelSpec):
    """One statement to a line. `parameters` and `initial` add to those in the text, or replace them."""

    kind: Scalar[Literal["text"]]
    text: Lines
    """Equations such as x' = …, D^alpha x = … or x(n+1) = …, values such as r = 8/3, and starts such as x(0) = 1."""

    def construct_system(self, builder: Builder) -> System:
        text, limits = ModelText(self.text), builder.limits
        with text.located():
            limits.require("max_model_terms", len(self.text) / _WITH_COMMENTS, "terms", "Shorten the text")
            size = len("".join(without_comments(self.text).split())) / _CHARACTERS_PER_TERM
            limits.require("max_model_terms", size, "terms", "Simplify the model")
            return builder.typed(text.source(self.parameters, self.initial))

    def with_values(self, system: System, builder: Builder) -> System:
        return system  # they were read with the text
