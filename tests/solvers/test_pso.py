import itertools
from collections import Counter
from dataclasses import replace

import literal_pso
import numpy as np
import pytest
from helpers import KINDS, OPENCL, literal_cost, quick_for, random_problem

import qapexp
from qapexp import Swarm
from qapexp.opencl.devices import choose_device
from qapexp.problem.model import build_model
from qapexp.solvers.pso import layouts, steps
from qapexp.solvers.pso.sampling import Sampling
from qapexp.solvers.pso.solver import open_swarm

PAIRS = list(itertools.product(["raw", "norm"], ["gmax", "pcol", "starget"]))
DEVICES = [("sequential", "auto"), (OPENCL, "item"), (OPENCL, "group")]


def positions(problem, swarm, device, iterations, seed=0, fused=False):
    """Every particle's position at the end: a far stricter comparison than the best one."""
    key = int(np.random.SeedSequence(seed).generate_state(1)[0])
    state = open_swarm(build_model(problem), swarm, key, device, threshold=-(2**63))
    state.start(None)
    for iteration in range(iterations + 1):
        if fused and iteration > 1 and len(state.parts) == 1:
            state.run_fused(state.parts[0], 2, iterations - 1, 0)
            return state.positions().tolist(), state.history(iterations - 1)[-1:].tolist()
        for part in state.parts:
            if iteration:
                state.move(part, iteration)
            state.evaluate(part)
        state.update_bests(0)
    return state.positions().tolist(), state.history(1).tolist()


@pytest.mark.parametrize(("sv", "sx"), PAIRS)
@pytest.mark.parametrize("c1", [0.5, 0.8, 0])  # a power of two is a special case; with 0, cells tie
def test_every_implementation_follows_the_literal_algorithm(sv, sx, c1):
    problem, swarm = random_problem("asymmetric", 9), Swarm(size=5, sv=sv, sx=sx, c1=c1, depth=0.4)
    leaders, last = literal_pso.run(problem, swarm, 3, 25)
    for device in itertools.starmap(choose_device, DEVICES):
        result = qapexp.solve(problem, "pso", swarm=swarm, iterations=25, seed=3, device=device)
        goals = [literal_cost(problem, leader) for leader in leaders]
        assert result.permutation.tolist() == leaders[-1].tolist()
        assert (result.first_goal, result.best_iteration) == (goals[0], goals.index(goals[-1]))
        assert positions(problem, swarm, device, 25, seed=3)[0] == np.array(last).tolist()


def one_sx(device, x, v, sx, barred, copies=1):
    """Sx(X + V) for the paper's matrices. Raw Sv with c1 = 1 and no pull leaves V as it is."""
    n, swarm = len(x), Swarm(size=copies, sv="raw", vmax=100, c1=1, c2=0, c3=0, sx=sx)
    state = open_swarm(
        build_model(random_problem("symmetric", n)), swarm, 1, choose_device(*device)
    )
    rows = np.tile(np.argmax(x, axis=0), (copies, 1))
    state.place(rows, rows, rows[:1], np.full(copies, barred))
    if device[0] == "sequential":
        state._v[:] = v.T
    else:
        state._queue.write(state._v[0], np.tile(np.pad(v.T, ((0, 0), (0, 16 - n))), (copies, 1, 1)))
    state.move((0, copies), 2)
    return state.positions()


@pytest.mark.parametrize("device", DEVICES)
def test_the_papers_example(device):
    x = np.array([[1, 0, 0], [0, 0, 1], [0, 1, 0]], np.float32)
    v = np.array([[7, 1, 3], [0, 4, 5], [2, 3, 2]], np.float32)
    circled = [[0, 0, 1], [0, 1, 0], [1, 0, 0]]
    assert (literal_pso.matrix(one_sx(device, x, v, "gmax", 0)[0]) == x).all()
    barred = Swarm(depth=1).barred_picks(3)
    assert (literal_pso.matrix(one_sx(device, x, v, "starget", barred)[0]) == circled).all()
    assert (literal_pso.sx(x, v, 0, "starget", 3) == circled).all()


@pytest.mark.parametrize("sx", ["gmax", "pcol"])
def test_ties_are_broken_evenly(sx):
    x = np.eye(3, dtype=np.float32)
    counts = Counter(map(tuple, one_sx(DEVICES[1], x, -x, sx, 0, copies=6000)))
    assert len(counts) == 6 and all(880 < count < 1120 for count in counts.values())


@pytest.mark.parametrize("n", quick_for([1, 2, 17], [1, 2, 17, 33, 60, 257]))
def test_layouts_and_baseline_agree_at_awkward_sizes(n):
    problem = random_problem("asymmetric", n)
    for sv, sx in PAIRS:
        swarm, iterations = Swarm(size=3, count=2, sv=sv, sx=sx, c1=0.05), 20 if n < 99 else 3
        first, *others = (positions(problem, swarm, choose_device(*d), iterations) for d in DEVICES)
        assert others == [first, first]
        assert positions(problem, swarm, choose_device("cpu"), iterations, fused=True) == first


@pytest.mark.parametrize("n", quick_for([16, 25], [16, 25, 47, 64, 65]))
def test_long_runs_agree_while_velocities_die_out(n):
    problem = random_problem("symmetric", n)
    for (sv, sx), c1, depth in itertools.product(PAIRS, [0.25, 0.5, 1], [0.1, 1]):
        swarm = Swarm(size=3, sv=sv, sx=sx, c1=c1, vmax=0.7 if depth < 1 else 4, depth=depth)
        plain, *kernels = (positions(problem, swarm, choose_device(*d), 90) for d in DEVICES)
        assert kernels == [plain, plain]


@pytest.mark.parametrize("kind", quick_for(["symmetric", "asymmetric", "negative"], KINDS))
def test_device_goals_are_exact(kind):
    problem = random_problem(kind, 11)
    for device in DEVICES[1:]:
        (x,), ((cost,),) = positions(problem, Swarm(size=1), choose_device(*device), 0)
        goal, expected = build_model(problem).goal(cost), literal_cost(problem, x)
        assert goal == (pytest.approx(expected, abs=1e-3) if kind == "float" else expected)


@pytest.mark.parametrize("n", quick_for([16, 60], [16, 31, 47, 60, 70]))
@pytest.mark.slow
def test_paired_goals_are_exact_at_the_limits_of_16_bits(n):
    signs = np.random.default_rng(n).choice([-1, 1, 1, 1], (2, n, n))
    problem = qapexp.Problem(signs[0] * (2**15 - 1), signs[1] * 2047)
    (x,), ((cost,),) = positions(problem, Swarm(size=1), choose_device(OPENCL), 0)
    assert build_model(problem).goal(cost) == literal_cost(problem, x)


def test_splitting_v_over_buffers_changes_nothing():
    problem, whole = random_problem("symmetric", 12), choose_device(OPENCL)
    split = replace(whole, max_buffer=3000)
    assert len(open_swarm(build_model(problem), Swarm(size=10), 0, split).parts) == 4
    assert positions(problem, Swarm(size=10), split, 9) == positions(
        problem, Swarm(size=10), whole, 9
    )


@pytest.mark.parametrize(("sv", "sx"), PAIRS)
def test_a_team_of_any_size_keeps_the_trajectory(sv, sx):
    """Also with more members than the driver has threads, so that some come late or never."""
    problem, swarm = random_problem("symmetric", 14), Swarm(size=23, count=3, sv=sv, sx=sx)
    expected = positions(problem, swarm, choose_device("sequential"), 300)
    for units in (1, 2, 3, 16):
        device = replace(choose_device("cpu"), units=units)
        assert positions(problem, swarm, device, 300, fused=True) == expected


@pytest.mark.parametrize("max_buffer", [3000, 2**28])
def test_fused_runs_say_that_their_times_are_estimates(max_buffer):
    problem, device = random_problem("symmetric", 12), choose_device("cpu")
    fused, measured = (
        qapexp.solve(
            problem,
            "pso",
            swarm=Swarm(size=10, timing=timing),
            device=replace(device, max_buffer=max_buffer),
        )
        for timing in ("estimated", "measured")
    )
    assert [(p.iteration, p.goal) for p in fused.curve] == [
        (p.iteration, p.goal) for p in measured.curve
    ]
    assert fused.permutation.tolist() == measured.permutation.tolist()
    assert measured.details["estimated_seconds"] == 0 < fused.details["estimated_seconds"]
    for result in (fused, measured):
        assert list(result.kernel_seconds) == ["velocity", "sx", "goal", "best"]
        assert min(result.kernel_seconds.values()) > 0
        spent = sum(result.kernel_seconds.values())
        assert result.details["estimated_seconds"] < spent < result.seconds


def test_fused_time_is_shared_out_as_in_the_samples():
    sampling = Sampling(cells=10**9, may_fuse=True)
    assert [k for k in range(1, 80) if sampling.takes(k)] == [1, 33, 65]
    seconds = {"velocity": 9, "sx": 12, "goal": 8, "best": 4, "fused": 100}
    found = sampling.statistics(seconds, fuses_best=True).kernel_seconds
    assert found == {"velocity": 39, "sx": 52, "goal": 28, "best": 14}


@pytest.mark.slow
@pytest.mark.parametrize(("group_size", "widest_local"), [(16, 1024), (256, 1024), (32, 0)])
def test_the_group_layout_agrees_at_any_size_and_in_global_memory(
    group_size, widest_local, monkeypatch
):
    monkeypatch.setattr(layouts, "_WIDEST_LOCAL", widest_local)
    device = replace(choose_device(OPENCL, "group"), group_size=group_size)
    for n, (sv, sx), c1, depth in itertools.product([3, 37, 140], PAIRS, [0, 0.5], [0.25, 1]):
        problem = random_problem("asymmetric", n)
        swarm = Swarm(size=3, sv=sv, sx=sx, c1=c1, depth=depth)
        expected = positions(problem, swarm, choose_device("sequential"), 8)
        assert positions(problem, swarm, device, 8) == expected


def test_swarms_are_independent_unless_they_migrate():
    problem, device = random_problem("symmetric", 14), choose_device(OPENCL)
    alone = positions(problem, Swarm(size=4), device, 15)[0]
    assert positions(problem, Swarm(size=4, count=5), device, 15)[0][:4] == alone

    def curve(migration, device):
        swarm = Swarm(size=4, count=5, migration=migration)
        result = qapexp.solve(
            problem, "pso", swarm=swarm, iterations=60, device=choose_device(*device)
        )
        return [
            (point.iteration, point.goal) for point in result.curve
        ], result.permutation.tolist()

    assert (
        curve(3, DEVICES[0]) == curve(3, DEVICES[1]) == curve(3, DEVICES[2]) != curve(0, DEVICES[1])
    )


def test_a_target_stops_at_the_iteration_that_reaches_it():
    problem = random_problem("symmetric", 14)
    point = qapexp.solve(problem, "pso", iterations=200).curve[-3]
    result = qapexp.solve(problem, "pso", iterations=200, target=point.goal)
    assert (result.stop_reason, result.iterations, result.goal) == (
        "target",
        point.iteration,
        point.goal,
    )


def test_norm_gives_unit_sums_and_leaves_zero_alone():
    v, x = np.array([[3, -9], [0, 0]], np.float32), np.arange(2, dtype=np.uint16)
    steps.velocity(v, x, x, x, 0, np.ones(3, np.float32), np.float32(4), True)
    assert v == pytest.approx(np.array([[3 / 7, -4 / 7], [0, 0]]))
