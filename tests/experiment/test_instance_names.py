"""QAPLIB's names are choices of `instance=`, although none has a file in conf/."""

import subprocess
import sys

import hydra
import pytest
import yaml
from helpers import ROOT
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra

import qapexp
from qapexp.reading import qaplib

OWN_CONFIGS = {
    "instance": "defaults:\n  - tai100a\nmaximize: true\n",
    "experiment": "# @package _global_\ndefaults:\n  - override /instance: tai100a\n"
    "instance: {maximize: true}\n",
}


@pytest.mark.parametrize("group", OWN_CONFIGS)
def test_a_users_config_extends_an_instance(cli, work, group):
    (work.folder / "mine" / group).mkdir(parents=True)
    (work.folder / "mine" / group / "own.yaml").write_text(OWN_CONFIGS[group])
    shown = yaml.safe_load(cli("--config-dir", "mine", f"{group}=own", "--cfg", "job")[1])
    assert (shown["instance"]["name"], shown["instance"]["maximize"]) == ("tai100a", True)


def test_every_instance_is_a_hydra_choice(monkeypatch):
    monkeypatch.delitem(
        ConfigStore.instance().repo, "instance", raising=False
    )  # other tests' names
    GlobalHydra.instance().clear()
    with hydra.initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        choices = GlobalHydra.instance().config_loader().get_group_options("instance")
    assert set(choices) == {*qaplib.catalogue(), "file", "graphs", "random"}
    for name in qaplib.catalogue():
        assert ConfigStore.instance().load(f"instance/{name}.yaml").node == {"name": name}


def test_a_glob_sweeps_over_names(cli):
    quick = ["solver=tabu", "stop.iterations=1", "tracking.enabled=false", "-m"]
    assert cli("instance=glob([tai50a,tai100*],exclude=*b)", *quick)[0] == 0
    assert sorted(qapexp.results().instance) == ["tai100a", "tai50a"]
    assert cli("instance=glob(tai*b)", "--cfg", "job", "-m")[1].startswith("# Job 1 of 13,")


def test_another_hydra_app_gets_the_names_only_with_our_conf(tmp_path):
    code = f"""if 1:
        import hydra
        from hydra.core.config_store import ConfigStore
        with hydra.initialize_config_dir({str(tmp_path)!r}, version_base="1.3"):
            assert "instance" not in ConfigStore.instance().list("")
        with hydra.initialize_config_dir({str(ROOT / "conf")!r}, version_base="1.3"):
            print(hydra.compose("config", ["instance=nug12"]).instance.name)
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "nug12\n"
