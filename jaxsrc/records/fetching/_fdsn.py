"""Asking an FDSN web service: politely, patiently, and with the true reason for a failure.

ObsPy's client is not used, as it hides the headers and the status of a reply. Nor are
urllib3's retries, which cannot ask again for a reply that came whole and cannot be read.
"""

import contextlib
import importlib.metadata
import re
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar
from urllib.parse import urlparse

import requests
import urllib3
from obspy.clients.fdsn.header import URL_MAPPINGS

from jaxsrc.foundations import InputError
from jaxsrc.settings import suggestion

T = TypeVar("T")
CONNECTIONS = 2
REQUESTS_A_SECOND = 5
"""With `CONNECTIONS`, what the strictest data centres allow."""
RETRY_WAITS_S = (1.0, 4.0, 15.0, 45.0)
_TIMEOUTS_S = (20, 180)
"""For the connection, and for each wait for more of a reply."""
_LONGEST_PAUSE_S = 300.0
_FAILURES_WHEN_DOWN = 4
"""Requests in a row that fail for good. One station's trouble does not make this many."""
_PASSING = (408, 425, 429)


class ServiceError(RuntimeError):
    """A data centre went on failing. A later try may succeed."""


class Refused(ServiceError):
    """A data centre will not answer a request, however often it is asked."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


def without_password(text: str) -> str:
    """With the name and the password taken out of every address in it."""
    return re.sub(r"(?<=://)\S*@", "", text)


def shown(provider: str) -> str:
    """As it may be printed or stored, even if it is no valid address."""
    return re.sub(r"^(\w++://)?.*@", r"\1", provider, flags=re.DOTALL)


def base_url(provider: str) -> str:
    url = URL_MAPPINGS.get(provider.upper(), provider)
    try:
        parts = urlparse(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        hint = suggestion(shown(provider), map(str.lower, URL_MAPPINGS))
        raise InputError(f"The provider {shown(provider)!r} is no URL or known name. {hint}")
    return url.rstrip("/").removesuffix("/fdsnws")


def event_provider(provider: str) -> str:
    """EarthScope, under any of its names, has retired its event service in favour of the USGS's."""
    host = urlparse(base_url(provider)).hostname
    return "USGS" if host in ("service.earthscope.org", "service.iris.edu") else provider


class Centre:
    """One data centre. Threads may share it."""

    def __init__(self, provider: str) -> None:
        self._url = base_url(provider)
        self._lock = threading.Lock()
        self._not_before = 0.0
        self._failures: dict[str, list[ServiceError]] = {}
        self._agent = f"jaxsrc/{importlib.metadata.version('jaxsrc')}"

    def ask(self, service: str, query: Mapping[str, Any], read: Callable[[bytes], T]) -> T | None:
        """What `read` makes of the reply, or None for no data. If it raises, we ask again."""
        failures = self._failures.setdefault(service, [])
        try:
            reply = self._patiently(f"{self._url}/fdsnws/{service}/1/query", query, read, failures)
        except ServiceError as error:
            # A closed station is refused by a service that is well.
            if not isinstance(error, Refused) or error.status == 404:
                failures.append(error)
            raise
        failures.clear()
        return reply

    def _patiently(
        self,
        url: str,
        query: Mapping[str, Any],
        read: Callable[[bytes], T],
        failures: list[ServiceError],
    ) -> T | None:
        for wait_s in (*RETRY_WAITS_S, None):
            if len(failures) >= _FAILURES_WHEN_DOWN:
                raise failures[-1]
            self._await_turn()
            try:
                headers = {"User-Agent": self._agent}
                reply = requests.get(url, query, headers=headers, timeout=_TIMEOUTS_S)
            except requests.TooManyRedirects:
                raise Refused(
                    f"{shown(url)} redirects without end. Check --provider.", 404
                ) from None
            except requests.RequestException as error:
                reason = f"No whole reply came from {shown(self._url)} ({type(error).__name__})."
            else:
                if reply.status_code == 204 or (reply.status_code == 200 and not reply.content):
                    return None
                reason = self._judge(reply, shown(url))
                try:
                    if not reason:
                        return read(reply.content)
                except (MemoryError, InputError):
                    raise
                except Exception as error:  # ObsPy's readers raise almost anything.
                    reason = f"The reply could not be read: {str(error)[:100]}."
            if wait_s is None:
                raise ServiceError(reason)
            time.sleep(wait_s)
        raise AssertionError

    def _await_turn(self) -> None:
        while True:
            with self._lock:
                wait_s = self._not_before - time.monotonic()
                if wait_s <= 0:
                    # A little slower than allowed, as the network may bring two requests closer.
                    self._not_before = time.monotonic() + 1.1 / REQUESTS_A_SECOND
                    return
            if wait_s > _LONGEST_PAUSE_S:
                pause = f"a pause of {wait_s / 60:.0f} minutes"
                raise ServiceError(f"{shown(self._url)} asks for {pause}.")
            time.sleep(wait_s)

    def _judge(self, reply: requests.Response, url: str) -> str:
        """Nothing for a good reply, or why to ask again. Raises if that would be in vain."""
        status = reply.status_code
        if status == 200:
            return ""
        said = f"HTTP {status}: {_explanation(reply)}"
        if status == 404:
            raise Refused(f"There is no service at {url} ({said}). Check --provider.", status)
        if status == 501 or (status < 500 and status not in _PASSING):
            raise Refused(f"{said}.", status)
        with self._lock, contextlib.suppress(urllib3.exceptions.InvalidHeader):
            pause_s = urllib3.Retry().get_retry_after(reply.raw) or 0
            self._not_before = max(self._not_before, time.monotonic() + pause_s)
        return f"{said}."


def _explanation(reply: requests.Response) -> str:
    """The server's own words, less the links and the echo of the request that FDSN appends."""
    text = reply.content[:4000].decode("utf-8", "replace")
    text = re.sub(r"<[^<>]*+>", " ", re.split(r"Usage details|\nRequest:", text)[0])
    words = "".join(c for c in " ".join(text.split()) if c.isprintable())
    return (words[:300] or reply.reason or "no reason given").rstrip(".")
