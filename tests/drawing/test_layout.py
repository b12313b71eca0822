import itertools

import numpy as np
import pytest
from helpers import ROOT, quick_for
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.spatial.distance import cdist

import qapexp
from qapexp.drawing.canvas import log_axis, new_figure
from qapexp.drawing.layout import draw_layout
from qapexp.drawing.positions import positions_of

FLOW = ROOT / "examples/factory/flow.csv"
RNG = np.random.default_rng(0)
GUESTS = [(f"Bartholomew Featherstonehaugh {k}", f"Li {k // 2}", k - 5) for k in range(40)]
PLACES = {
    "a table": {"distance": ROOT / "examples/factory/metres.csv"},
    "a crowd": {"coordinates": RNG.normal(size=(20, 2)) ** 3},
    "one spot": {"coordinates": np.zeros((18, 2))},
    "a corridor": {"topology": "line"},
    "a tower": {"topology": "grid:9x2"},
    "tables": {"topology": "grid:3x3", "capacity": 12, "flow": GUESTS},
}


def boxes_of(axes):
    FigureCanvasAgg(axes.figure).draw()
    return [text.get_bbox_patch().get_window_extent() for text in axes.texts]


@pytest.mark.parametrize("places", quick_for(["a table", "tables"], PLACES))
def test_long_names_are_whole_and_do_not_overlap(places):
    problem = qapexp.load(**{"flow": FLOW} | PLACES[places])
    initial = np.arange(problem.n) % problem.n_locations
    figure = qapexp.solve(problem, lambda *_: initial[::-1], initial=initial).plot()
    assert len(figure.axes) == 2
    for axes in figure.axes:
        boxes, words = boxes_of(axes), " ".join(text.get_text() for text in axes.texts)
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
        assert all(axes.bbox.padded(2).contains(*c) for box in boxes for c in box.corners())
        words = words.replace("-\n", "-").replace("\n", " ")
        assert all(name in words for name in problem.facilities)
    assert any("approximate" in text.get_text() for text in figure.texts) == (places == "a table")


@pytest.mark.parametrize("places", ["groups:7", "tree:4x2"])
def test_cards_name_everyone_without_overlaps(places):
    problem = qapexp.load(flow=GUESTS, topology=places, capacity=12)
    initial = np.arange(problem.n) % problem.n_locations
    figure = qapexp.solve(problem, lambda *_: initial[::-1], initial=initial).plot()
    FigureCanvasAgg(figure).draw()
    texts = [text for axes in figure.axes for text in axes.texts]
    boxes = [text.get_window_extent() for text in texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    words = " ".join(text.get_text() for text in texts).replace("\n", " ")
    assert all(name in " ".join(words.split()) for name in problem.facilities)


def test_a_layout_goes_into_the_callers_axes():
    problem, axes = qapexp.load(flow=FLOW, topology="grid:3x6"), new_figure(9, 6).add_subplot()
    draw_layout(axes, problem, problem.coordinates, np.arange(18))
    assert len(boxes := boxes_of(axes)) == 18
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_a_distance_table_gives_its_map_back(metric):
    points = np.random.default_rng(1).random((20, 2)) * [80, 30]
    table = cdist(points, points, metric)
    found = positions_of(qapexp.Problem(np.eye(20), table))
    drawn = cdist(found.points, found.points, metric)
    assert found.error < 0.02 and np.corrcoef(drawn.ravel(), table.ravel())[0, 1] > 0.999


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("table", [[[0]], [[0, 3], [1, 0]], -np.arange(9).reshape(3, 3) * 1e200])
def test_any_table_can_be_drawn(table):
    problem = qapexp.Problem(np.zeros_like(table), table)
    axes = qapexp.solve(problem, lambda *_: range(problem.n)).plot().axes[0]
    assert len(boxes_of(axes)) == problem.n


@pytest.mark.parametrize("limits", [(0.002, 0.09), (0.4, 2.1), (1.1, 1.3), (1e-5, 1e4)])
def test_a_time_axis_has_several_labelled_ticks(limits):
    axes = new_figure(3.4, 2).add_subplot(xlim=limits)
    log_axis(axes.xaxis)
    FigureCanvasAgg(axes.figure).draw()
    shown = [t for t in axes.get_xticklabels() if limits[0] <= t.get_position()[0] <= limits[1]]
    assert 3 <= len({tick.get_text() for tick in shown}) == len(shown) <= 8
