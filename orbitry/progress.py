"""Progress, in a terminal, a notebook or a log."""

import sys

_WIDTH, _LABEL_WIDTH = 30, 40


def _can_redraw() -> bool:
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")


class ProgressBar:
    """Redraws one line where that is possible. Elsewhere it prints a line for each tenth."""

    def __init__(self) -> None:
        self._tenth, self._line = -1, ""

    def show(self, share: float, label: str = "") -> None:
        line = f"[{'#' * round(_WIDTH * share):<{_WIDTH}}] {share:4.0%} {label[:_LABEL_WIDTH]}"
        if _can_redraw():
            if line != self._line:
                print(f"\r{line:<{len(self._line)}}", end="", file=sys.stderr, flush=True)
        elif int(10 * share) > self._tenth:
            print(line, file=sys.stderr, flush=True)
        self._tenth, self._line = int(10 * share), line

    def close(self) -> None:
        if self._line and _can_redraw():
            print(file=sys.stderr)
        self._tenth, self._line = -1, ""
