"""Allowed and forbidden locations, today's layout, and the cost of moving."""

import itertools
import json

import numpy as np
import pytest
from helpers import literal_cost, optimum, quick_for, random_problem
from qapexp.solvers.task import Statistics

import qapexp
from qapexp.solvers.exact.cubic_bounds import gilmore_lawler
from qapexp.solvers.solve import SOLVERS, Solver

NAMED = {"facilities": ["Saw", "Mill", "Pack"], "locations": ["A", "B", "C", "D"]}
FLOW, DISTANCE = [[0, 5, 2], [1, 0, 3], [0, 4, 0]], np.abs(np.subtract.outer(*[[0, 1, 3, 7]] * 2))


@pytest.mark.parametrize(
    "kind", quick_for(["symmetric"], ["symmetric", "negative", "float", "large", "twins"])
)
@pytest.mark.parametrize("maximize", [False, True])
def test_every_solver_keeps_the_rules(kind, maximize):
    allowed, forbidden = {0: [1, 2], 1: [2, 4, 5]}, {3: [0, 1, 3], 1: [4]}

    def keeps(p):
        return all(p[i] in a for i, a in allowed.items()) and all(
            p[i] not in f for i, f in forbidden.items()
        )

    problem = random_problem(
        kind, 6, allowed=allowed, forbidden=forbidden, fixed={5: 0}, maximize=maximize
    )
    best, sign = optimum(problem, keeps), -1 if maximize else 1
    assert sign * gilmore_lawler(problem) <= sign * best + 1e-9 * abs(best)
    for solver in SOLVERS:
        result = qapexp.solve(problem, solver)
        assert keeps(result.permutation) and result.permutation[5] == 0, solver
        assert result.goal == pytest.approx(literal_cost(problem, result.permutation), rel=1e-12)
        assert max(abs(point.goal) for point in result.curve) <= problem.goal_limit
        if solver in ("auto", "tabu", "hybrid"):
            assert result.goal == pytest.approx(best, rel=1e-9), solver


@pytest.mark.parametrize("solver", SOLVERS)
def test_tight_rules_hold_from_the_first_answer(solver):
    allowed = {k: [k, (k + 1) % 30] for k in range(30)}  # two layouts in all
    problem = random_problem("symmetric", 30, allowed=allowed)
    for budget in ({"seconds": 0}, {"iterations": 2}):
        shift = (qapexp.solve(problem, solver, **budget).permutation - np.arange(30)) % 30
        assert set(shift.tolist()) in ({0}, {1})


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (
            {"allowed": {"Saw": "A", "Pack": ["A"], "Mill": ["A", "B"]}},
            "Saw, Pack compete for only A",
        ),
        ({"forbidden": {"Saw": list("ABCD")}}, "leave Saw no location"),
        (
            {"allowed": {"Saw": ["A"]}, "fixed": {"Mill": "A"}},
            "leave Saw no location, beside the pins of Mill",
        ),
        ({"forbidden": {"Saw": ["A"]}, "fixed": {"Saw": "A"}}, "pinned to A"),
        ({"allowed": {"Sow": ["A"]}}, "mean Saw"),
        ({"allowed": 3}, "must map"),
    ],
)
def test_rules_that_cannot_be_met_are_refused(rules, message):
    with pytest.raises(qapexp.QapError, match=message):
        qapexp.Problem(FLOW, DISTANCE, **NAMED, **rules)


@pytest.mark.parametrize(
    "content",
    [
        "facility,location\nSaw,A\nSaw,B\nPack,D\n",
        "Saw,A,B\nPack,D\n",
        'Saw,"A, B"\nPack,D\n',
        ",A,B,C,D\nSaw,x,x,,\nPack,0,0,0,1\n",
        '{"Saw": ["A", "B"], "Pack": "D"}',
        None,
    ],
)
def test_rules_from_files_and_text(tmp_path, content):
    (tmp_path / "p.json").write_text(
        json.dumps({"flow": FLOW, "distance": DISTANCE.tolist()} | NAMED)
    )
    (tmp_path / "rules").write_text(content or "")
    problem = qapexp.load(
        tmp_path / "p.json", forbidden=tmp_path / "rules" if content else "Saw:A|B,Pack:D"
    )
    assert np.argwhere(problem.rules.barred).tolist() == [[0, 0], [0, 1], [2, 3]]


def test_todays_layout_its_saving_and_the_cost_of_moving():
    problem = qapexp.Problem(FLOW, DISTANCE, **NAMED)
    today = {"Saw": "A", "Mill": "D", "Pack": "C"}
    before = problem.cost([0, 3, 2])
    free = qapexp.solve(problem, initial=today)
    assert free.saving == before - optimum(problem)
    assert today | {move.facility: move.end for move in free.moves} == free.assignment
    dear = qapexp.solve(problem, initial=today, move_cost=10)
    assert dear.moves == [("Mill", "D", "B")] and dear.goal == problem.cost([0, 1, 2]) + 10
    assert qapexp.solve(problem, initial=["A", "D", "C"], move_cost=1000).moves == []
    for initial, message in [
        ({"Saw": "A", "Mil": "B"}, "Did you mean Mill"),
        (today | {"Mill": "A"}, "Saw, Mill at A"),
    ]:
        with pytest.raises(qapexp.QapError, match=message):
            qapexp.solve(problem, initial=initial)


@pytest.mark.slow
def test_a_planners_commands(cli, work):
    """From a folder without the examples, as after `pip install`."""
    plant = [
        "instance.flow=examples/plant/flow.csv",
        "instance.coordinates=examples/plant/bays.csv",
    ]
    plant += ["instance.allowed=Receiving:West dock,Shipping:East dock|West dock"]
    code, output = cli("inspect", *plant, "solver=auto")
    assert (
        code == 0 and "8 facilities, 9 locations" in output and "Shipping may only be at" in output
    )
    today = ["initial=examples/plant/today.csv", "move_cost=50"]
    code, output = cli(*plant, *today, "solver=auto", "hydra.run.dir=run")
    result = json.loads((work.folder / "run/result.json").read_text())
    assert code == 0 and "saving" in output and result["assignment"]["Receiving"] == "West dock"
    assert result["saving"] == pytest.approx(result["initial_goal"] - result["goal"])
    assert len((work.folder / "run/moves.csv").read_text().splitlines()) == len(result["moves"]) + 1
    assert cli("check", "run")[0] == cli("repeat", "run")[0] == 0
    code, output = cli(*plant, "initial=run/assignment.csv", "stop.iterations=0", "solver=tabu")
    assert code == 0 and "moves        0" in output
    assert cli("examples")[0] == 0 and (work.folder / "examples/plant/flow.csv").exists()


@pytest.mark.parametrize("kind", ["asymmetric", "float"])
@pytest.mark.parametrize("offers", [[[0, 1, 2, 3]], [[0, 1, 2, 3], [1, 0, 3, 2]]])
def test_the_answer_of_a_solver_that_ignores_its_start_is_repaired(kind, offers, monkeypatch):
    def heedless(task):
        for offer in map(np.array, offers):
            task.monitor.offer(task.model.cost(offer), offer)
        task.monitor.end("returned")
        return Statistics({})

    monkeypatch.setitem(SOLVERS, "heedless", Solver(heedless, lambda n: 1))
    problem = random_problem(kind, 4, forbidden={0: [0]})
    worst = max(itertools.permutations(range(4)), key=lambda p: (p[0] != 0, problem.cost(p)))
    result = qapexp.solve(problem, "heedless", initial=worst)
    # One swap mends the first offer. The second keeps the rule, and stays as it is.
    moved = (result.permutation != offers[-1]).sum()
    assert result.permutation[0] != 0 and moved == (2 if len(offers) == 1 else 0)
    assert result.goal == pytest.approx(literal_cost(problem, result.permutation), rel=1e-12)
    assert len(result.curve) == len(offers) and result.curve[-1].goal == result.goal


@pytest.mark.parametrize(
    ("places", "broken", "message"),
    [
        ([0, 1, 2], None, "No cost is stated"),
        ([1, 0, 3], (0, 1, 0), "puts Saw at B, although it is pinned to A"),
        ([0, 1, 3], (2, 3, None), "puts Pack at D, where the rules bar it"),
    ],
)
def test_a_broken_pin_or_rule_is_found_and_named(cli, work, places, broken, message):
    problem = qapexp.Problem(FLOW, DISTANCE, **NAMED, fixed={0: 0}, forbidden={2: 3})
    assert problem.violation(np.array(places)) == broken
    content = {"flow": FLOW, "distance": DISTANCE.tolist()} | NAMED
    (work.folder / "p.json").write_text(json.dumps(content))
    (work.folder / "answer.json").write_text(json.dumps({"permutation": places}))
    rules = ["instance.fixed=Saw:A", "instance.forbidden=Pack:D"]
    code, output = cli("check", "p.json", "answer.json", *rules)
    assert code == bool(broken) and message in output


@pytest.mark.parametrize("solver", ["auto", "tabu", "pso", "annealing", "exact"])
@pytest.mark.parametrize(
    "rule",
    [{"fixed": {0: 1, 2: 0}}, {"forbidden": {1: [0, 1, 2]}}, {"fixed": {0: 1}, "allowed": {3: 0}}],
)
def test_todays_layout_may_break_a_new_rule_and_is_still_the_baseline(solver, rule):
    free = random_problem("symmetric", 5)
    today = min(itertools.permutations(range(5)), key=free.cost)
    order = np.array(today)  # relabelled, so that today's is the identity, and the best of all
    problem = qapexp.Problem(free.flow, free.distance[order][:, order], **rule)
    result = qapexp.solve(problem, solver, initial=range(5), iterations=30)
    assert not problem.violation(result.permutation) and result.initial.tolist() == [*range(5)]
    assert result.saving == free.cost(today) - literal_cost(problem, result.permutation) <= 0
    assert sorted(move.facility for move in result.moves) == [
        k for k in range(5) if result.permutation[k] != k
    ]
    assert result.first_goal >= result.goal


def test_a_forced_move_has_its_cost_and_may_need_a_new_packing():
    problem = qapexp.Problem(FLOW, DISTANCE, **NAMED, fixed={"Saw": "D"})
    result = qapexp.solve(problem, initial=[0, 1, 3], move_cost=10**6)
    assert {move.facility for move in result.moves} == {"Saw", "Pack"}
    assert result.goal == problem.cost(result.permutation) + 2 * 10**6
    full = qapexp.Problem(np.ones((4, 4)), [[0, 1], [1, 0]], capacity=2, fixed={0: 1})
    result = qapexp.solve(full, initial=[0, 0, 1, 1], move_cost=1)
    assert result.permutation[0] == 1 and len(result.moves) == 2 and result.saving == -2
