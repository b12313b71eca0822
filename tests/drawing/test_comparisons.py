import pytest
from helpers import ROOT, TINY
from msgspec.structs import replace

from qapexp.drawing import comparisons
from qapexp.records.config import Config
from qapexp.records.folders import read
from qapexp.records.groups import Group
from qapexp.records.schema import ResultRecord

OFF = "tracking.enabled=false"


@pytest.mark.slow
def test_a_configuration_keeps_its_colour(cli, monkeypatch):
    def noting(groups, styles, axis):
        figure = real(groups, styles, axis)
        drawn.append([(line.get_label(), line.get_color()) for line in figure.axes[0].lines])
        return figure

    real, drawn = comparisons.convergence_figure, []
    monkeypatch.setattr(comparisons, "convergence_figure", noting)
    cli(*TINY, "instance.seed=1,2,3", "sx=gmax,pcol,starget", OFF, "-m")
    assert len(drawn) == 9 and len(set(drawn[0])) == 3
    assert len({frozenset(lines) for lines in drawn}) == 1


def test_no_two_stages_share_a_fill_and_a_speed_up_says_which_way():
    stages = {f"stage {k}": 1.0 for k in range(20)}
    template = read(ROOT / "tests/compatibility/format1-job", ResultRecord)
    groups = [
        Group("x", name, Config(), [replace(template, kernel_seconds=stages, speedup=gain)])
        for name, gain in [("a", 3.4), ("b", 0.5)]
    ]
    axes = comparisons.kernel_figure(groups).axes[0]
    assert len({(bar.get_facecolor(), bar.get_hatch()) for bar in axes.patches}) == 20
    assert [text.get_text().strip() for text in axes.texts] == [
        "a: 3.4× faster than the baseline",
        "b: 2.0× slower than the baseline",
    ]
