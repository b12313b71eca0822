"""Keeps the credentials of a tracking URI out of configs, logs and runs.

The full URI lives only in the environment, which workers and Slurm jobs inherit.
"""

import os
import re
from urllib.parse import unquote

_VARIABLE = "QAPEXP_TRACKING_URI"
_USER = re.compile(r"(?<=://)(?!/)(\S*)@")
_QUERY = re.compile(r"([?&;])[\w-]*(?:pass|pwd|token|secret|key|sig)[\w-]*=([^&;\s]*)", re.I)


def public(uri: str) -> str:
    return _QUERY.sub("", _USER.sub("", uri))


def hide(uri: str) -> str:
    """The URI without credentials. `reveal` gives it back whole."""
    if public(uri) != uri:
        os.environ[_VARIABLE] = uri
    return public(uri)


def reveal(uri: str) -> str:
    known = (os.environ.get(name, "") for name in (_VARIABLE, "MLFLOW_TRACKING_URI"))
    whole = next((each for each in known if each and public(each) == uri), uri)
    if whole.startswith("http") and (user := _USER.search(whole)):
        # MLflow puts the URI into its messages and the user's name into its runs.
        name, _, password = user[1].partition(":")
        os.environ["MLFLOW_TRACKING_USERNAME"] = unquote(name)
        os.environ["MLFLOW_TRACKING_PASSWORD"] = unquote(password)
        return _USER.sub("", whole)
    return whole


def scrub(text: str) -> str:
    """Any text, such as another library's error, without credentials."""
    return _QUERY.sub(r"\1…", _USER.sub("", text))
