import json
import os
import subprocess
import sys

import pytest

CHOICE = "import qapexp; print(qapexp.solve(qapexp.load('nug12'), 'tabu', iterations=1).device)"


@pytest.mark.slow
def test_a_remembered_trial_chooses_between_two_drivers(tmp_path):
    def chosen():
        variables = os.environ | {"POCL_DEVICES": "basic pthread", "QAPEXP_CACHE": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", CHOICE], env=variables, text=True)

    first, (path,) = chosen(), tmp_path.glob("devices/*.json")
    kept = json.loads(path.read_text())
    speeds = kept["figures"]
    assert speeds["0"] > 0 < speeds["1"] and chosen() == first
    assert json.loads(path.read_text()) == kept
    for quick, name in [("0", "basic"), ("1", "pthread")]:
        path.write_text(json.dumps({"figures": dict.fromkeys(speeds, 1) | {quick: 2}}))
        assert chosen().startswith(name)
