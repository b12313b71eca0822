"""`compare`, on real sweeps and on drawn goals."""

import json
import shutil

import numpy as np
import pytest
from scipy import stats

from qapexp.report.reference import Measurement, Reference, Series
from qapexp.report.regression import compare_sweeps

SWEEP = ["instance.n=25", "baseline=false", "swarm.size=9", "tracking.enabled=false", "-m"]
BOTH = ["solver=pso,tabu", "seed=0,1"]


def sweep(goals, timed=True, maximize=False, **settings):
    """`goals` has an axis each for instances, configurations and seeds."""
    settings |= {"stop.seconds": 1} if timed else {}
    series = [
        Series(
            instance=f"i{i}",
            fingerprint=f"i{i}",
            maximize=maximize,
            settings={"solver": f"s{k}"} | settings,
            runs=[Measurement(seed, goal) for seed, goal in enumerate(own)],
        )
        for i, row in enumerate(goals)
        for k, own in enumerate(row)
    ]
    return Reference(format_version=1, series=series)


def verdicts(*arguments):
    return [change.verdict for change in compare_sweeps(*arguments)]


def test_runs_that_repeat_are_compared_by_their_goals():
    old = sweep([[[100, 200], [100, 200], [100, 200]]], timed=False)
    new = sweep([[[100, 200], [99, 200], [90, 201]]], timed=False)
    assert verdicts(old, new) == ["same", "better", "worse"]
    assert verdicts(old, new, 1.0) == ["same", "same", "better"]
    for goals, verdict in [([1e6 + 1e-6], "same"), ([1e6 - 1], "worse"), ([1e6 + 1], "better")]:
        sides = (sweep([[each]], False, maximize=True) for each in ([1e6], goals))
        assert verdicts(*sides) == [verdict]


def test_timed_runs_get_scipys_test_and_an_effect_size():
    then, now = [10, 12, 13, 15, 17, 11], [16, 18, 19, 21, 22, 20]
    (change,) = compare_sweeps(sweep([[then]]), sweep([[now]]))
    assert (change.verdict, change.a12) == ("worse", pytest.approx(35 / 36))
    assert change.p == pytest.approx(stats.mannwhitneyu(then, now).pvalue)
    assert verdicts(sweep([[now]]), sweep([[then]])) == ["better"]
    assert verdicts(sweep([[then[:3]]]), sweep([[now[:3]]])) == ["too few runs"]


def test_a_loss_on_every_instance_shows_with_few_seeds():
    changes = compare_sweeps(sweep([[[1, 2, 3]]] * 4), sweep([[[4, 5, 6]]] * 4))
    assert [change.verdict for change in changes] == ["too few runs"] * 4 + ["worse"]
    assert changes[-1].p == pytest.approx(5 * 2 * stats.combine_pvalues([1 / 20] * 4).pvalue)


def test_runs_that_reach_their_target_are_compared_by_their_times():
    old, new = sweep([[[5] * 5]]), sweep([[[5] * 5]])
    for side, slowness in [(old, 1), (new, 9)]:
        side.series[0].runs = [Measurement(k, 5, slowness + k) for k in range(5)]
    assert verdicts(old, new) == ["worse"]


@pytest.mark.parametrize("shape", [(1, 1, 8), (2, 2, 6)])
@pytest.mark.slow
def test_unchanged_code_fails_at_most_one_sweep_in_twenty(shape):
    rng = np.random.default_rng(0)

    def alarms(shift):
        drawn = ([rng.normal(100 + s, size=shape) for s in (0, shift)] for _ in range(200))
        return sum("worse" in verdicts(*map(sweep, each)) for each in drawn)

    assert alarms(0) <= 10 and alarms(3) >= 190


@pytest.mark.slow
def test_a_repeated_sweep_passes_and_a_poorer_one_is_named(cli, work):
    def against_reference(*words):
        assert cli(*SWEEP, *words)[0] == 0
        return cli("compare", "reference.json")

    cli(*SWEEP, *BOTH, "stop.iterations=50", "hydra.sweep.dir=old")
    shutil.copy(work.folder / "old/reference.json", work.folder)
    assert str(work.folder) not in (work.folder / "reference.json").read_text()
    code, output = against_reference(*BOTH, "stop.iterations=50", "hydra.sweep.dir=new")
    assert code == 0 and "Nothing got worse" in output and cli("compare", "old", "new")[0] == 0

    code, output = against_reference(*BOTH, "stop.iterations=5")
    assert code == 1 and "WORSE solver=tabu" in output and "was 50 and is 5;" in output
    code, output = against_reference("solver=tabu", "seed=0", "stop.iterations=50")
    assert code == 1 and "MISSING solver=pso" in output and "lacks seed 1" in output
    assert "other content" in against_reference("stop.iterations=50", "instance.maximize=true")[1]

    result = work.folder / "new/3/result.json"
    stored = json.loads(result.read_text())
    result.write_text(json.dumps(stored | {"goal": stored["goal"] + 1}))
    code, output = cli("compare", "old", "new")
    assert code == 1 and f"seed 1: {stored['goal']} became {stored['goal'] + 1}" in output
    assert cli("compare", "old", "new", "--tolerance", "0.1")[0] == 0
    result.unlink()
    assert "UNFINISHED solver=tabu seed=1" in cli("compare", "old", "new")[1]


def test_a_smaller_budget_fails_even_if_no_goal_shows_it():
    old, cut = sweep([[[7, 7]]]), sweep([[[7, 7]]], timed=False, **{"stop.seconds": 0.1})
    assert verdicts(old, cut) == ["missing"] and verdicts(cut, old) == ["too few runs"]


def test_what_is_no_reference_is_refused(cli, work):
    series = '{"instance":"a","fingerprint":"","settings":{"stop.seconds":?},"runs":[[0,1]]}'
    edited = f'{{"format_version": 1, "series": [{series}]}}'
    for content, message in [
        *(
            (edited.replace("?", each), f"is {each}, which is no")
            for each in ("null", '"1"', "NaN")
        ),
        (edited.replace("?", "1,"), "line 1 column"),
        ("{", "is no reference"),
        ("[]", "is no reference"),
        ('{"format_version": 1, "series": []}', "no finished run"),
        ('{"format_version": 99}', "a later qapexp"),
    ]:
        (work.folder / "r.json").write_text(content)
        code, output = cli("compare", "r.json", "r.json")
        assert code == 1 and message in output
    assert "no such file" in cli("compare", "gone.json", "r.json")[1]
