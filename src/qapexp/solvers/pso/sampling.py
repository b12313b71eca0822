"""The stages' times in a fused run, from some iterations that run stage by stage."""

from qapexp.solvers.core import Statistics

# At least so many iterations and cells of V lie between samples, which then cost about 1%.
_ITERATIONS, _CELLS = 32, 3 * 10**7


class Sampling:
    def __init__(self, cells: int, may_fuse: bool) -> None:
        """`cells` are those of all particles' V."""
        self._gap = max(_ITERATIONS, _CELLS // cells) if may_fuse else 1
        self._next, self._samples = 1, 0

    def takes(self, iteration: int) -> bool:
        """Whether this one is to run stage by stage. The first always does."""
        if iteration < self._next:
            return False
        self._next, self._samples = iteration + self._gap, self._samples + 1
        return True

    def statistics(self, seconds: dict[str, float], fuses_best: bool) -> Statistics:
        """Shares the `fused` seconds out, in proportion to each stage's time in a sample."""
        fused, samples = seconds.get("fused", 0.0), max(1, self._samples)
        each = {stage: seconds[stage] / samples for stage in ("velocity", "sx")}
        each["goal"] = seconds["goal"] / (samples + 1)  # the start is evaluated too
        each["best"] = seconds["best"] / (samples + 1) if fuses_best else 0.0
        whole = sum(each.values()) or 1.0
        stages = {
            s: own + fused * each.get(s, 0) / whole for s, own in seconds.items() if s != "fused"
        }
        return Statistics(stages, {"estimated_seconds": fused})
