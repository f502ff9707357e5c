"""Talking to servers: retries, downloads, and what to say of a failure."""

from pathlib import Path
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

#: Seconds to connect, and between bytes. A server may think for minutes before it sends an export.
TIMEOUT = (15, 300)
_RETRIES = 3


def new_session() -> requests.Session:
    """A session that tries again after a lost connection or a busy server, and obeys ``Retry-After``.

    A ``POST`` that was sent is never repeated, and nor is a request that fails on its certificate.
    """
    retries = Retry(
        total=_RETRIES,
        other=0,
        status_forcelist=(429, 502, 503, 504),
        backoff_factor=1,
        retry_after_max=TIMEOUT[1],
        raise_on_status=False,
    )
    session = requests.Session()
    for scheme in ("https://", "http://"):
        session.mount(scheme, HTTPAdapter(max_retries=retries))
    return session


def download(session: requests.Session, url: str, path: Path, method: str = "GET", **request: Any) -> None:
    """Stream a reply into ``path``. One that is cut off is started again, which ``Retry`` does not do."""
    request.setdefault("timeout", TIMEOUT)
    for retries_left in range(_RETRIES, -1, -1):
        with session.request(method, url, stream=True, **request) as reply:
            if not reply.ok:
                _ = reply.content  # a server's explanation can be read only while the reply is open
                reply.raise_for_status()
            try:
                with path.open("wb") as file:
                    file.writelines(reply.iter_content(1 << 16))
                return
            except (requests.exceptions.ChunkedEncodingError, requests.ConnectionError):
                if not retries_left:
                    raise


def fault_of(error: requests.RequestException) -> str:
    """What went wrong, for the middle of a message. It holds no address, header or body."""
    if error.response is not None:
        return f"the server answered {error.response.status_code}"
    if isinstance(error, requests.exceptions.SSLError):
        return (
            "the secure connection (TLS) failed; if your network has its own certificate, name its file in "
            "REQUESTS_CA_BUNDLE"
        )
    if isinstance(error, requests.exceptions.ProxyError):
        return "the proxy could not be used"
    return "the connection failed or was cut off"
