"""`--help`. Hydra's own would first open every file of every config group, to list them."""

import string

import hydra
from omegaconf import DictConfig, OmegaConf

from qapexp.host.files import bundled


def show_help() -> int:
    """Print the help for a bare `--help`, without importing the pipeline."""
    with hydra.initialize_config_dir(str(bundled("conf")), "qapexp", version_base="1.3"):
        print(help_text(hydra.compose("config", return_hydra_config=True)))
    return 0


def help_text(config: DictConfig) -> str | None:
    """None for a template of the user's that asks for more than the config."""
    template = string.Template(config.hydra.help.template)
    if set(template.get_identifiers()) - {"CONFIG"}:
        return None
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return template.substitute(CONFIG=OmegaConf.to_yaml(own))
