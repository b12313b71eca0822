from helpers import TINY

from qapexp.drawing import comparisons

OFF = "tracking.enabled=false"


def test_a_configuration_keeps_its_colour(cli, monkeypatch):
    def noting(groups, styles, by_time):
        figure = real(groups, styles, by_time)
        drawn.append([(line.get_label(), line.get_color()) for line in figure.axes[0].lines])
        return figure

    real, drawn = comparisons.convergence_figure, []
    monkeypatch.setattr(comparisons, "convergence_figure", noting)
    cli(*TINY, "instance.seed=1,2,3", "sx=gmax,pcol,starget", OFF, "-m")
    assert len(drawn) == 6 and len(set(drawn[0])) == 3
    assert len({frozenset(lines) for lines in drawn}) == 1
