"""Import this only once a figure exists, as `canvas.log_axis` does."""

from typing import Any

from matplotlib.ticker import LogLocator, MaxNLocator

_FEWEST, _MOST = 3, 7


class RoundTicks(LogLocator):
    """Powers of ten, or finer steps where an axis would have too few of those to be read."""

    def tick_values(self, low: float, high: float) -> Any:
        for steps in [(1,), (1, 3), (1, 2, 5)]:
            self.set_params(subs=steps, numticks=_MOST)
            ticks = super().tick_values(low, high)
            if _FEWEST <= sum(low <= tick <= high for tick in ticks) <= _MOST + 1:
                return ticks
        ticks = MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=_FEWEST).tick_values(low, high)
        return ticks[ticks > 0]
