"""Which OpenML server is meant. An id names another set on each, so every stored copy records its own."""

import configparser
import os
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from ensemble_ga.utils.errors import InputError

DEFAULT_ADDRESS = "https://www.openml.org/api/v1/xml"
OPENML = "openml.org"
_ALSO_OPENML = {f"{host}{OPENML}/api/v1/xml" for host in ("", "www.", "api.")}


def chosen_address() -> str:
    """ENSEMBLE_GA_OPENML_SERVER, or else the openml package's setting, found without its slow import."""
    in_program = getattr(sys.modules.get("openml.config"), "server", "")
    return os.environ.get("ENSEMBLE_GA_OPENML_SERVER") or in_program or _in_config_file() or DEFAULT_ADDRESS


def server_name(address: str) -> str:
    """One spelling for a server, without the scheme or a password."""
    with suppress(ValueError):
        parts = urlsplit(address.strip())
        if parts.scheme in ("http", "https") and parts.hostname:
            name = parts.netloc.rpartition("@")[2].lower() + parts.path.rstrip("/")
            return OPENML if name in _ALSO_OPENML else name
    raise InputError(
        f"The OpenML server, from ENSEMBLE_GA_OPENML_SERVER or the openml package's settings, must be an "
        f"address such as {DEFAULT_ADDRESS}; got {address!r}."
    )


def _in_config_file() -> str:
    home = os.environ.get("XDG_CONFIG_HOME", "~/.config")
    folder = Path(home, "openml") if sys.platform == "linux" else Path("~/.openml")
    settings = configparser.RawConfigParser()
    with suppress(OSError, UnicodeError, configparser.Error):
        settings.read_string("[openml]\n" + (folder.expanduser() / "config").read_text())
    return settings.get("openml", "server", fallback="")
