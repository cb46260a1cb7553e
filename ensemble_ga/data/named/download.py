"""Downloading a set from an OpenML server's XML API, within a time limit."""

import configparser
import hashlib
import os
import sys
import threading
import time
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from urllib.parse import urlsplit
from xml.etree import ElementTree

from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.offline import is_offline

OPENML = "openml.org"
_DEFAULT_ADDRESS = "https://www.openml.org/api/v1/xml"
_ALSO_OPENML = {f"{host}{OPENML}/api/v1/xml" for host in ("", "www.", "api.")}
_SERVER_IS_BUSY = "107"
_OUTAGE_SECONDS = 10.0  # that one is remembered, so that asking for 25 sets offline waits only once

_outages: dict[str, tuple[float, str]] = {}  # address: until when, and why


class DownloadError(Exception):
    """Why a download failed, as a clause that can follow a colon."""


class Download:
    """One attempt to get a set from the chosen server."""

    def __init__(self) -> None:
        address = os.environ.get("ENSEMBLE_GA_OPENML_SERVER") or _openml_setting("server") or _DEFAULT_ADDRESS
        self._address = address.strip().rstrip("/")
        self.server = _server_name(self._address)
        self.is_answered = False  # whether the server has said what it has under the id

    def describe(self, openml_id: int) -> None:
        """Ask for the set's description. This starts the clock."""
        if is_offline():
            raise DownloadError("ENSEMBLE_GA_OFFLINE is set")
        until, why = _outages.get(self._address, (0.0, ""))
        if time.monotonic() < until:
            raise DownloadError(why)
        self._deadline = time.monotonic() + _timeout()
        try:
            status, reply = self._get(f"{self._address}/data/{openml_id}")
            self._description = ElementTree.fromstring(reply)
        except ElementTree.ParseError:
            raise DownloadError(f"the server's reply could not be used (HTTP status {status})") from None
        except (DownloadError, OSError) as error:
            why = str(error) if isinstance(error, DownloadError) else "there is no connection to the server"
            _outages[self._address] = time.monotonic() + _OUTAGE_SECONDS, why
            raise DownloadError(why) from None
        if not self.field("id"):
            self.is_answered = self.field("code") not in ([], [_SERVER_IS_BUSY])
            raise DownloadError(f"the server says: {' '.join(self.field('message')) or status}")
        self.is_answered = True

    def field(self, name: str) -> list[str]:
        texts = ((element.text or "").strip() for element in self._description.findall(f"{{*}}{name}"))
        return list(filter(None, texts))

    def is_intact(self, arff: bytes) -> bool:
        checksum = hashlib.md5(arff, usedforsecurity=False).hexdigest()
        return checksum == "".join(self.field("md5_checksum")).lower()

    def file(self) -> tuple[str, bytes]:
        """The ending and content of the ARFF file, or else of the Parquet one, which has no checksum."""
        causes = []
        for format, field in (("ARFF", "url"), ("Parquet", "parquet_url")):
            for url in self.field(field):
                try:
                    status, content = self._get(url, with_key=format == "ARFF")
                except OSError:  # its text would show the API key
                    causes.append(f"its {format} file was cut off or could not be reached")
                    continue
                if status != 200:
                    causes.append(f"its {format} file is not served (HTTP status {status})")
                elif format == "Parquet" and not content[:4] == content[-4:] == b"PAR1":
                    causes.append("its Parquet file is damaged")
                elif format == "ARFF" and self.field("md5_checksum") and not self.is_intact(content):
                    raise DownloadError("the file that arrived does not match its checksum")
                else:
                    return f".{format.lower()}", content
        raise DownloadError(", and ".join(causes) or "the server names no file for it")

    def _get(self, url: str, *, with_key: bool = True) -> tuple[int, bytes]:
        """In a thread, since a socket's timeout ends neither a name look-up nor a reply that trickles."""
        import requests
        from requests.adapters import HTTPAdapter, Retry

        outcome = Future[tuple[int, bytes]]()
        query = {"api_key": key} if with_key and (key := _openml_setting("apikey")) else {}

        def get() -> None:
            retry = Retry(1, status_forcelist=range(500, 600), raise_on_status=False)
            try:
                with requests.Session() as session:
                    session.mount(url.partition(":")[0], HTTPAdapter(max_retries=retry))
                    reply = session.get(url, params=query, stream=True, timeout=_timeout() + 1)
                    parts = takewhile(lambda _: not outcome.cancelled(), reply.iter_content(1 << 16))
                    outcome.set_result((reply.status_code, b"".join(parts)))
            except Exception as error:
                with suppress(InvalidStateError):
                    outcome.set_exception(error)

        threading.Thread(target=get, daemon=True).start()
        try:
            return outcome.result(self._deadline - time.monotonic())
        except TimeoutError:
            raise DownloadError(
                f"the download did not finish within {_timeout():g} seconds; ENSEMBLE_GA_TIMEOUT allows more"
            ) from None
        finally:
            outcome.cancel()


def _server_name(address: str) -> str:
    """One spelling for a server, without the scheme or a password."""
    with suppress(ValueError):
        parts = urlsplit(address)
        if parts.scheme in ("http", "https") and parts.hostname:
            name = parts.netloc.rpartition("@")[2].lower() + parts.path
            return OPENML if name in _ALSO_OPENML else name
    raise InputError(
        f"The OpenML server, from ENSEMBLE_GA_OPENML_SERVER or the openml package's settings, must be an "
        f"address such as {_DEFAULT_ADDRESS}; got {address!r}."
    )


def _openml_setting(name: str) -> str:
    """What the user has told the openml package, in this program or in its file."""
    home = os.environ.get("XDG_CONFIG_HOME", "~/.config")
    folder = Path(home, "openml") if sys.platform == "linux" else Path("~/.openml")
    settings = configparser.RawConfigParser()
    with suppress(OSError, UnicodeError, configparser.Error):
        settings.read_string("[openml]\n" + (folder.expanduser() / "config").read_text())
    return getattr(sys.modules.get("openml.config"), name, "") or settings.get("openml", name, fallback="")


def _timeout() -> float:
    given = os.environ.get("ENSEMBLE_GA_TIMEOUT") or "30"
    with suppress(ValueError):
        if 0 < float(given) <= 1e6:
            return float(given)
    raise InputError(f"ENSEMBLE_GA_TIMEOUT must be a positive number of seconds; got {given!r}.")
