import itertools

import numpy as np
import pytest

from qapexp import Problem, QapError, load

F, D = np.ones((4, 4), int), [[0, 1], [1, 0]]


def test_flows_within_a_location_pay_its_diagonal():
    problem = Problem([[1, 2, 0], [3, 0, 4], [0, 0, 0]], [[10, 1], [100, 0]], capacity=2)
    assert problem.cost([0, 0, 1]) == (1 + 2 + 3) * 10 + 4 * 1
    assert problem.loads([0, 0, 1]).tolist() == [2, 1]


def test_decimal_sizes_add_up_exactly():
    problem = Problem(F, D, sizes=[0.1, 0.2, 0.1, 0.2], capacity=0.3)
    assert problem.loads([0, 0, 1, 1]).tolist() == [0.3, 0.3]
    assert problem.overload(np.array([0, 0, 1, 1])) is None
    assert "0.4 at location 1, which holds 0.3" in problem.overload(np.array([0, 1, 0, 1]))
    thirds = Problem(np.ones((6, 6)), D, sizes=1 / 3, capacity=1)
    assert thirds.overload(np.array([0, 0, 0, 1, 1, 1])) is None


def test_sizes_and_capacities_go_by_name():
    problem = Problem(
        F, D, facilities="abcd", locations="XY", sizes={"c": 3}, capacity={"Y": 4, "X": 2}
    )
    assert (problem.sizes.tolist(), problem.capacity.tolist()) == ([1, 1, 3, 1], [2, 4])


@pytest.mark.parametrize(
    ("total", "places", "imbalance", "each"),
    [(2395, 8, 0.03, 309), (200, 2, 0.03, 103), (200, 2, 0.15, 115), (7, 2, 0, 4)],
)
def test_imbalance_is_the_partitioners(total, places, imbalance, each):
    sizes = np.diff(np.linspace(0, total, 4 * places + 1).astype(int))
    flow = np.ones((len(sizes),) * 2)
    problem = load(flow=flow, topology=f"groups:{places}", sizes=sizes, imbalance=imbalance)
    assert problem.capacity.tolist() == [each] * places


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "only 2 locations.*instance.capacity or instance.imbalance.*instance.sizes"),
        ({"sizes": 1}, "Sizes need a limit"),
        ({"capacity": [2, 1]}, "total size of 4, but the 2 locations hold only 3"),
        (
            {"capacity": 5, "sizes": [6, 1, 1, 1]},
            "size of 6, but no location has room for more than 5",
        ),
        ({"capacity": 5, "sizes": [3, 3, 3, 1]}, "3 facilities have a size of 3 or more.*only 2"),
        (
            {"capacity": 2, "fixed": {0: 1, 1: 1, 2: 1}},
            "0, 1, 2 at 1: a load of 3, where it holds 2",
        ),
        ({"capacity": 2, "allowed": {0: [1], 1: [1], 3: [1]}}, "0, 1, 3, .* size of 3.*room for 2"),
        (
            {"capacity": [9, 1], "sizes": 2, "forbidden": {2: [0]}},
            "leave 2, of size 2, no location",
        ),
        ({"capacity": [2, 2, 2]}, "has 3 numbers, but needs 2"),
        ({"capacity": {0: 4}}, "no entry for 1"),
        ({"capacity": [5, -1]}, "is -1 for location 1"),
        ({"capacity": 4, "sizes": [1, np.nan, 1, 1]}, "is nan for facility 1"),
        ({"capacity": True}, "must be one number"),
        ({"capacity": 10**18, "sizes": 10**17}, "larger units"),
    ],
)
def test_what_cannot_fit_is_refused_with_its_numbers(options, message):
    with pytest.raises(QapError, match=message):
        Problem(F, D, **options)


def test_equal_sizes_are_refused_exactly_when_enumeration_finds_no_packing():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(150):
        capacity, barred = rng.integers(0, 9, 3), rng.random((4, 3)) < 0.35
        pins = {0: int(rng.integers(3))} if rng.random() < 0.5 else {}
        fits = any(
            (2 * np.bincount(p, minlength=3) <= capacity).all()
            and not barred[range(4), p].any()
            and all(p[i] == pin for i, pin in pins.items())
            for p in itertools.product(range(3), repeat=4)
        )
        try:
            Problem(F, 1 - np.eye(3), sizes=2, capacity=capacity, forbidden=barred, fixed=pins)
        except QapError:
            assert not fits
        else:
            assert fits
        verdicts.add(fits)
    assert verdicts == {True, False}


def test_goals_that_overflow_only_when_flows_share_a_way_are_refused():
    flow, distance = np.full((40, 40), 2**30), np.array([[0, 2**24], [2**24, 0]])
    with pytest.raises(QapError, match="too large"):
        Problem(flow, distance, capacity=20)


def test_the_fingerprint_knows_sizes_and_capacities():
    options = [{"capacity": 3}, {"capacity": 4}, {"capacity": 4, "sizes": 2}]
    assert len({Problem(F, D, **each).fingerprint() for each in options}) == 3
