import json

import hydra
from helpers import ROOT
from omegaconf import OmegaConf

from qapexp.records import folders
from qapexp.records.config import Config
from qapexp.records.schema import JobRecord, ResultRecord

STORED = ROOT / "tests/compatibility/format1-job"


def test_the_typed_defaults_are_those_of_the_config_files():
    hydra.core.global_hydra.GlobalHydra.instance().clear()
    with hydra.initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        assert OmegaConf.to_container(hydra.compose("config")) == Config().plain()


def test_a_result_is_written_as_it_was_read(tmp_path):
    folders.save(tmp_path, folders.read(STORED, ResultRecord))
    assert json.loads((tmp_path / "result.json").read_text()) == json.loads(
        (STORED / "result.json").read_text()
    )


def test_a_job_keeps_its_labels_and_the_bad_value_that_it_failed_on(tmp_path):
    job = folders.read(STORED, JobRecord)
    job.config = Config.from_plain({"swarm": {"size": "many"}, "labels": {"a": 1}, "note": "x"})
    folders.save(tmp_path, job)
    again = folders.read(tmp_path, JobRecord)
    assert again == job
    assert again.config.chosen() == {"swarm.size": "many", "labels.a": 1, "note": "x"}
