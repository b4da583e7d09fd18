"""The bounds on what one request may ask for. Each is set by the variable ORBITRY_<NAME>."""

from pydantic import BaseModel, PositiveFloat, PositiveInt

from kernels.errors import InputError
from kernels.plan import Plan


def _shown(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


class Limits(BaseModel):
    max_body_bytes: PositiveInt = 4 * 2**20
    max_expression_length: PositiveInt = 10_000
    max_expression_depth: PositiveInt = 64
    max_model_terms: PositiveInt = 20_000
    max_variables: PositiveInt = 256
    max_nodes: PositiveInt = 100_000
    max_edges: PositiveInt = 1_000_000
    max_work_seconds: PositiveFloat = 21_600
    max_result_values: PositiveInt = 30_000_000
    max_memory_bytes: PositiveInt = 2**30
    max_picture_pixels: PositiveInt = 25_000_000
    max_queued_jobs: PositiveInt = 200

    def require(self, limit: str, amount: float, what: str, remedy: str, pointer: str = "") -> None:
        """Refuse an `amount` of `what` that is over the named limit."""
        most = getattr(self, limit)
        if not amount <= most:
            shown = _shown(amount) if amount < 1e15 else "over 1e15"
            raise InputError(
                f"This needs {shown} {what}, and the limit is {_shown(most)}. {remedy}, "
                f"or ask the operator to raise ORBITRY_{limit.upper()}.",
                pointer,
            )

    def admit(self, plan: Plan) -> None:
        fewer = "Ask for fewer steps or points"
        self.require("max_work_seconds", plan.cost, "core-seconds of work", fewer, "/time")
        keep_less = "Keep less ('every', 'keep', 'variables', fewer points or a shorter time)"
        self.require("max_result_values", plan.size, "numbers in the result", keep_less, "/time")
        self.require("max_memory_bytes", plan.memory, "bytes of memory", "Use fewer nodes or exponents", "/model")

    def out_of_work(self) -> InputError:
        """For a request whose estimate was within the limit on work, and whose real work is not."""
        return InputError(
            f"This was stopped unfinished at the limit of {_shown(self.max_work_seconds)} core-seconds of work: it "
            "takes more than was estimated. Ask for a shorter time, fewer points, a looser 'tolerance' or a smaller "
            "model, or ask the operator to raise ORBITRY_MAX_WORK_SECONDS.",
            "/time",
        )
