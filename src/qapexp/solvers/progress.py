"""`solve(progress=True)`: a callback that shows how far a run is, and what Ctrl-C then means."""

from collections.abc import Iterator
from contextlib import contextmanager

from qapexp.host import terminal
from qapexp.host.notebook import in_notebook, is_first_interrupt
from qapexp.problem.precision import readable
from qapexp.solvers.result import Result
from qapexp.solvers.stop import Callback, Point


class Progress:
    """Passes each point on to the user's own callback."""

    def __init__(self, show: terminal.Show, callback: Callback | None) -> None:
        self._show, self._callback, self._share = show, callback, 0.0

    def __call__(self, point: Point, share: float) -> bool | None:
        self._share = share
        self._show(share, state_of(point))
        return self._callback(point, share) if self._callback else None

    def conclude(self, result: Result) -> None:
        state = state_of(Point(result.iterations, result.seconds, result.goal))
        share = self._share if result.stop_reason == "interrupted" else 1.0
        self._show(share, f"{state}, ended by: {result.stop_reason}", last=True)


def state_of(point: Point) -> str:
    return f"iteration {point.iteration:,}, goal {readable(point.goal)}"


@contextmanager
def showing(title: str, callback: Callback | None) -> Iterator[Progress]:
    with terminal.progress(title, alone=True) as show:
        yield Progress(show, callback)


def ends_only_the_run(interruption: KeyboardInterrupt, has_bar: bool) -> bool:
    """Whether an interrupt should return the answer so far, as under a bar in a notebook."""
    if not in_notebook():
        return False
    interruption.add_note("The best so far is kept: `import sys; result = sys.last_value.result`")
    return has_bar and is_first_interrupt()
