"""One server: its address, the secret that only it may see, and what its failures mean."""

import getpass
import ipaddress
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urljoin, urlsplit

import requests

from vamodels.base.errors import InputError
from vamodels.data.network import TIMEOUT, download, fault_of, new_session

_PORTS = {"https": 443, "http": 80}


class Refusal(InputError):
    """A server's error. ``body`` is its JSON, which may repeat a secret and so is in no message."""

    def __init__(self, host: str, reply: requests.Response) -> None:
        super().__init__(f"{host} answered {reply.status_code}. Try again later, or ask its administrator.")
        self.status = reply.status_code
        try:
            body = reply.json()
        except ValueError:  # a proxy's errors are pages
            body = None
        self.body: dict[str, Any] = body if isinstance(body, dict) else {}


def address_of(url: str) -> SplitResult:
    """The parts of an address that is safe to send a secret to. No error repeats it, as it may hold one."""
    try:
        parts = urlsplit(url.strip() if "://" in url else f"https://{url.strip()}")
        usable = parts.scheme in _PORTS and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError("That is not a web address. Copy it from the browser, starting with https://.")
    if "@" in parts.netloc:
        raise InputError("The address holds a user's name or password. Leave them out: you will be asked.")
    if parts.scheme != "https" and not _is_loopback(parts):
        raise InputError(f"{parts.hostname} would be reached without encryption. Use its https:// address.")
    return parts


def secret(variable: str, what: str, *, hidden: bool = True) -> str:
    """The value of an environment variable, or else what someone types."""
    value = os.environ.get(variable, "")
    if not value and ((sys.stdin and sys.stdin.isatty()) or "ipykernel" in sys.modules):
        value = (getpass.getpass if hidden else input)(f"Enter {what}: ")
    if not value:
        raise InputError(f"Give {what} in the environment variable {variable}.")
    return value


class Server:
    """Requests to paths under ``base``, or to the links that the server gives."""

    def __init__(self, base: str) -> None:
        self.base, self._address = base.rstrip("/"), address_of(base)
        self.host = self._address.netloc
        self._scheme = self._token = ""
        self._session = new_session()
        self._session.auth = self._sign
        self._session.hooks["response"].append(self._check_redirect)
        # A proxy that the environment names would see plain HTTP, token and all.
        self._session.trust_env = self._address.scheme == "https"

    def close(self) -> None:
        self._session.close()

    def authorise(self, scheme: str, token: str) -> None:
        """Send a token from now on, with requests to this origin and no other."""
        token = token.strip()
        if not (token.isascii() and token.isprintable()) or " " in token:
            raise InputError(
                "The token holds a space or a character that no token has. Copy it again, alone."
            )
        self._scheme, self._token = scheme, token

    def repeat_posts(self) -> None:
        """Let a busy server be asked again by ``POST`` too, once every one to come is safe to repeat."""
        for adapter in self._session.adapters.values():
            adapter.max_retries = adapter.max_retries.new(allowed_methods=None)  # type: ignore[attr-defined]

    def ask(self, path: str, method: str = "GET", **request: Any) -> Any:
        """The JSON of a reply. No redirect is followed, since it would take the request's body along."""
        with self._failures():
            reply = self._session.request(
                method, self._url(path), timeout=TIMEOUT, allow_redirects=False, **request
            )
            reply.raise_for_status()
        if reply.is_redirect:
            raise InputError(
                f"{self.host} sends this request elsewhere, perhaps to a log-in page. Check the address "
                "against the browser's, and the token if you use one."
            )
        try:
            return None if reply.status_code == requests.codes.no_content else reply.json()
        except ValueError:
            raise InputError(
                f"{self.host} answered with a page and not with data. Check the address."
            ) from None

    def download(self, path: str, file: Path, method: str = "GET", **request: Any) -> None:
        """Save a reply. A ``GET`` may be sent on to another host, which does not get the token."""
        with self._failures():
            download(self._session, self._url(path), file, method, allow_redirects=method == "GET", **request)

    def quoted(self, text: object) -> str:
        """The server's own words, on one line and without the token."""
        line = " ".join(str(text).split())
        return line.replace(self._token, "[token]") if self._token else line

    def _url(self, path: str) -> str:
        return self._secure(self.base + path if path.startswith("/") else path)

    def _secure(self, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme != "https" and not (_is_loopback(self._address) and _is_loopback(parts)):
            raise InputError(
                f"{self.host} gave a link without encryption, which is not followed. Ask its administrator "
                "to set the server's public address to https://."
            )
        return url

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        if self._token and _origin(urlsplit(str(request.url))) == _origin(self._address):
            request.headers["Authorization"] = f"{self._scheme} {self._token}"
        return request

    def _check_redirect(self, reply: requests.Response, **_: Any) -> None:
        if reply.is_redirect:
            self._secure(urljoin(reply.url, reply.headers["Location"]))

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except requests.RequestException as error:
            if isinstance(error, requests.HTTPError) and error.response is not None:
                raise Refusal(self.host, error.response) from None
            raise InputError(f"{self.host}: {fault_of(error)}. Check the address, and try again.") from None


def _origin(parts: SplitResult) -> tuple[str, bytes, int | None]:
    return parts.scheme, (parts.hostname or "").encode("idna"), parts.port or _PORTS.get(parts.scheme)


def _is_loopback(parts: SplitResult) -> bool:
    try:
        return parts.hostname == "localhost" or ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        return False
