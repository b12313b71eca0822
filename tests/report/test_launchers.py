import numpy as np
import pytest

from qapexp import Problem, QapError, load
from qapexp.cli.export import _hosts
from qapexp.report.launchers import LAUNCHERS, ranks_of

F = np.ones((4, 4))


def exported(problem, places, to, hosts=None):
    return LAUNCHERS[to](ranks_of(problem, np.array(places), hosts))


def test_a_run_of_locations_shares_a_host_and_its_cores():
    problem = load(flow=F, topology="tree:2x2", capacity=3, sizes=[1, 2, 1, 1])
    assert exported(problem, [3, 3, 0, 1], "rankfile", ["a", "b"]) == [
        "rank 0=b slot=3",
        "rank 1=b slot=4-5",
        "rank 2=a slot=0",
        "rank 3=a slot=3",
    ]
    with pytest.warns(UserWarning, match="socket or core there is lost"):
        assert exported(problem, [3, 3, 0, 1], "slurm", ["a", "b"]) == ["b", "b", "a", "a"]
    assert exported(problem, [3, 3, 0, 1], "rankfile")[1] == "rank 1=+n1 slot=4-5"


def test_hosts_may_state_their_slots_or_come_once_for_each(tmp_path):
    problem, places = load(flow=F, topology="groups:2", capacity=2), np.array([0, 1, 1, 0])
    for text in ("a\na\nb\nb\n", "a slots=2\nb max_slots=8 slots=2 # new\n", "a:2\nb:4\n"):
        (path := tmp_path / "hosts").write_text(text)
        assert LAUNCHERS["slurm"](ranks_of(problem, places, *_hosts(str(path)))) == list("abba")
    with pytest.raises(QapError, match="localhost has 2 slots, but the answer needs 4"):
        ranks_of(problem, places, *_hosts("localhost:2"))


def test_crays_order_is_the_inverse_and_warns_of_uneven_nodes():
    assert exported(load(flow=F, topology="line"), [2, 0, 3, 1], "cray") == ["1,3,0,2"]
    with pytest.warns(UserWarning, match="gives its nodes 1, 3 ranks"):
        assert exported(Problem(F, np.eye(2), capacity=3), [1, 1, 0, 1], "cray") == ["2,0,1,3"]


def test_ranks_go_by_their_names_and_hosts_by_the_locations():
    names = {"facilities": ["r2", "r0", "r3", "r1"], "locations": ["east", "west"]}
    problem = Problem(F, np.eye(2), capacity=3, **names)
    assert exported(problem, [0, 1, 1, 1], "slurm") == ["west", "west", "east", "west"]


def test_the_switches_of_a_network_hold_nothing_and_are_no_hosts():
    links = [("top", "left"), ("top", "right"), ("left", "a"), ("right", "b"), ("right", "idle")]
    problem = load(flow=F, network=links, capacity={"a": 2, "b": 2})
    a, b = (problem.locations.index(name) for name in "ab")
    assert problem.cost([a, a, b, b]) == 8 * 4 and "where nothing goes" in problem.notices[-1]
    assert exported(problem, [b, a, a, b], "slurm") == ["b", "a", "a", "b"]
    assert exported(problem, [b, a, a, b], "slurm", ["x", "y"]) == ["y", "x", "x", "y"]
    assert exported(problem, [b, a, a, b], "cray") == ["1,2,0,3"]


@pytest.mark.parametrize(
    ("names", "hosts", "message"),
    [
        (None, ["a", "b", "c"], "3 hosts for 2 locations"),
        (None, None, "needs the hosts' names"),
        (None, ["a b", "c"], "cannot be a host's name"),
        (["0", "1", "2", "4"], ["a", "b"], "needs ranks from 0 to 3"),
        (list("wxyz"), ["a", "b"], "needs ranks from 0 to 3"),
    ],
)
def test_what_a_launcher_would_misread_is_refused(names, hosts, message):
    with pytest.raises(QapError, match=message):
        exported(Problem(F, np.eye(2), capacity=2, facilities=names), [0, 0, 1, 1], "slurm", hosts)
