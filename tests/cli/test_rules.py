import json

from helpers import ROOT

PLANT = ROOT / "examples/plant"
RUN = [f"instance.flow={PLANT}/flow.csv", f"instance.coordinates={PLANT}/bays.csv", "solver=auto"]
RUN += ["instance.metric=rectilinear", "tracking.enabled=false", "hydra.run.dir=run"]
RULES = f"instance.pair_rules={PLANT}/rules.csv"


def test_rules_and_steps_are_shown_saved_checked_and_repeated(cli, work):
    code, output = cli(*RUN, RULES, f"initial={PLANT}/today.csv", "max_moves=3")
    saved = json.loads((work.folder / "run/result.json").read_text())
    assert code == 0 and len(saved["moves"]) <= 3 and saved["rules"][0][2] >= 50
    for shown in (output, cli("check", "run")[1], (work.folder / "run/plan.html").read_text()):
        assert "Paint and Welding" in shown and "at least 50" in shown
    assert sum(saving for _, saving in saved["steps"]) == saved["saving"]
    assert "Same result" in cli("repeat", "run", "tracking.enabled=false")[1]


def test_check_fails_a_solution_that_breaks_a_rule(cli):
    assert cli(*RUN)[0] == 0
    code, output = cli("check", "run/solution.sln", *RUN[:2], RUN[3], RULES)
    assert code == 1 and "against the rule 'Paint and Welding at least 50 apart'" in output
