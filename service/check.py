"""How a model was read."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from kernels.expressions.printing import as_text
from kernels.kinds import KindName
from kernels.notices import Notice, doubt
from kernels.pacing import checkpoint
from kernels.reading.printing import as_model_text, latex_rows
from service.models.builder import Builder
from service.models.posting import is_typed, postable, times_of, written_form
from service.models.spec import Model, Starts
from service.schema import Named, Quantity, Schema

_MATH = (
    '<math xmlns="http://www.w3.org/1998/Math/MathML" display="block"><mtable displaystyle="true">{}</mtable></math>'
)
_MOST_TYPESET = 50_000  # characters of LaTeX; nobody reads more, and each costs microseconds


class ModelCheck(BaseModel):
    model: dict[str, Any]
    """Typed equations that can be posted. A construction too large to write out keeps its own form."""
    text: str | None
    """The same, for the kind `text`. Null for a construction."""
    latex: str
    mathml: str
    warnings: list[str]
    notices: list[Notice]
    """The same texts in the same order, each with a code and a severity."""
    missing: list[str]
    """Names that have no value. Here they are taken as 1, or 0.9 for an order; an analysis refuses them."""
    kind: KindName
    discrete: bool
    autonomous: bool
    """False if the equations change with time."""
    features: list[str]
    """What an analysis may refuse."""
    variables: list[str]
    """Of one node, for a network."""
    terms: list[str]
    """The definitions that can be shown as variables can."""
    orders: list[str]
    """The parameters that orders use."""
    parameters: dict[str, float]
    initial: dict[str, float]
    follows: dict[str, str]
    """The parameters and starts that follow others, with their formulas."""
    time: dict[str, float]


class InRequest(Schema):
    """A model as an analysis's request holds it. The request's other fields are passed over."""

    model_config = ConfigDict(extra="ignore")
    model: Model
    parameters: Named[Quantity] = Field(default_factory=dict)
    initial: Starts = Field(default_factory=dict)


IN_REQUEST = TypeAdapter(InRequest)


def check(builder: Builder, given: Model | InRequest) -> ModelCheck:
    missing: list[str] = []
    builder.missing = missing
    if isinstance(given, InRequest):
        builder.complete(given.model, given.parameters, given.initial, {})
    else:
        builder.complete(given, {}, {}, {}, at=())
    system = builder.completed
    written = written_form(builder, system) or (builder.reading and builder.reading.written)
    rows = list(latex_rows(written)) if written else []
    notices = list(dict.fromkeys([*system.notices, *builder.notices]))
    if missing:
        text = f"There is no value for {', '.join(missing)}. Give one to each before running the model."
        notices.insert(0, doubt("missing-value", text))
    following = {key: f for key, f in system.follows.items() if key in system.parameters or key in system.variables}
    return ModelCheck(
        model=postable(builder),
        text=as_model_text(written) if written and is_typed(builder) else None,
        latex="\\begin{aligned}\n" + " \\\\\n".join(f"{left} &{right}" for left, right in rows) + "\n\\end{aligned}",
        mathml=_mathml(rows),
        warnings=[notice.text for notice in notices],
        notices=notices,
        missing=missing,
        kind=system.kind.name,
        discrete=system.kind.discrete,
        autonomous=system.autonomous,
        features=sorted(system.features),
        variables=list(system.variables),
        terms=list(system.terms),
        orders=[parameter for parameter in system.parameters if system.is_order(parameter)],
        parameters=dict(system.parameters),
        initial=dict(zip(system.variables, system.initial[:: system.nodes], strict=True)),
        follows={key: as_text(formula) for key, formula in following.items()},
        time=times_of(system),
    )


def _mathml(rows: list[tuple[str, str]]) -> str:
    from latex2mathml.converter import convert  # it reads a large table, which only this route needs

    def cell(latex: str, side: str) -> str:
        checkpoint()
        markup = convert(latex)
        return f'<mtd columnalign="{side}">{markup[markup.index(">") + 1 : markup.rindex("</math>")]}</mtd>'

    shown, size = [], 0
    for left, right in rows:
        size += len(left) + len(right)
        try:
            shown.append(cell(left, "right") + cell(right if size <= _MOST_TYPESET else r"\cdots", "left"))
        except RecursionError:
            shown.append(cell(left, "right") + cell(r"\cdots", "left"))
        if size > _MOST_TYPESET:
            break
    return _MATH.format("".join(f"<mtr>{row}</mtr>" for row in shown))
