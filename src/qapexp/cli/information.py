"""Hydra's options that show something and run nothing."""

import argparse
import sys
from typing import Any

from omegaconf import Container, OmegaConf

from qapexp.cli.help import help_text
from qapexp.errors import QapError
from qapexp.experiment.grid import CommandLine, compose_grid
from qapexp.experiment.hydra_internals import hydra_instance
from qapexp.experiment.resolving import with_best_known


def inform(
    parser: argparse.ArgumentParser, options: argparse.Namespace, request: CommandLine
) -> bool:
    """Returns whether any such option was given."""
    hydra, name = hydra_instance(), request.config_name
    if options.experimental_rerun:
        raise QapError("To run a job again, use `python -m qapexp repeat FOLDER`.")
    if options.help:
        grid = compose_grid(request)
        with grid.composed(0, whole=True) as config:
            text = None if options.resolve else help_text(config)
        if text:
            print(text)
        else:
            options.overrides = grid.jobs[0]
            hydra.app_help(name, parser, options)
    elif options.hydra_help:
        hydra.hydra_help(name, parser, options)
    elif options.shell_completion:
        hydra.shell_completion(name, options.overrides)
    elif options.cfg:
        _show_config(request, options.cfg, options.package, options.resolve)
    elif options.info:
        hydra.show_info(options.info, name, request.overrides)
    elif options.resolve or options.package:
        raise QapError("--resolve and --package go with --cfg job.")
    else:
        return False
    return True


def _show_config(request: CommandLine, part: str, package: str | None, resolve: bool) -> None:
    """Composed just as for a run. Of a sweep, the first job's."""
    grid = compose_grid(request)
    with grid.composed(0, whole=True) as config:
        config = with_best_known(config) if resolve else config
        OmegaConf.set_readonly(config.hydra, None)
        shown: Any = hydra_instance().get_sanitized_cfg(config, part)
        if package not in (None, "_global_"):
            if (shown := OmegaConf.select(shown, str(package))) is None:
                raise QapError(f"--package {package}: the config has nothing there.")
            print(f"# @package {package}\n" if isinstance(shown, Container) else "", end="")
        if grid.varied:
            which = (
                "Before a trial sets" if grid.tuned else f"Job 1 of {len(grid.jobs)}, which vary"
            )
            print(f"# {which} {', '.join(grid.varied)}")
        is_section = isinstance(shown, Container)
        sys.stdout.write(OmegaConf.to_yaml(shown, resolve=resolve) if is_section else f"{shown}\n")
