"""A model as a paper prints it."""

from typing import Literal

from kernels.reading.statements import without_comments
from kernels.reading.text import Text as ModelText
from kernels.systems.system import System
from service.models.base import ModelSpec
from service.models.builder import Builder
from service.schema import Lines, Scalar

# The characters that a text may have for each term that is allowed. It has left sides and values beside its equations.
_WITHOUT_COMMENTS = 6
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
            size = len("".join(without_comments(self.text).split())) / _WITHOUT_COMMENTS
            limits.require("max_model_terms", size, "terms", "Simplify the model")
            return builder.typed(text.source(self.parameters, self.initial))

    def with_values(self, system: System, builder: Builder) -> System:
        return system  # they were read with the text
