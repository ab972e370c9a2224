"""One request to a feed, within limits of size and time. No message quotes the key or the URL."""

from __future__ import annotations

import email.utils
import http.client
import os
import re
import ssl
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from concurrent.futures import Future

from busenv.errors import BusEnvError
from busenv.positions import limits
from busenv.version import __version__

_KEY_ADVICE = "if the feed needs a key, give --key-env with --key-header or --key-param"


class Failure(Exception):
    """A poll that gave nothing. If it is `lasting`, trying again is unlikely to help."""

    def __init__(self, cause: str, lasting: bool = False, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.lasting, self.retry_after = lasting, retry_after


def _retry_after(value: str) -> float:
    """The header gives either seconds or a date."""
    if re.fullmatch(r"\d{1,12}(\.\d+)?", value.strip(), re.ASCII):
        return float(value)
    date = email.utils.parsedate_tz(value)
    return max(email.utils.mktime_tz(date) - time.time(), 0) if date and date[0] < 3000 else 0


def _refusal(error: urllib.error.HTTPError) -> Failure:
    code, advice = error.code, _KEY_ADVICE if error.code in (400, 401, 403) else "check the URL"
    cause = f"the server answered {code} {http.client.responses.get(code, '')}".strip()
    if code < 500 and code not in (408, 425, 429):
        return Failure(f"{cause}; {advice}", lasting=True)
    return Failure(cause, retry_after=_retry_after(error.headers.get("Retry-After", "")))


def _origin(url: str) -> tuple[str, str]:
    parts = urllib.parse.urlsplit(url)
    return parts.scheme, parts.netloc.lower()


class _Key(urllib.request.BaseHandler):
    """Adds the key's header to requests for the feed's own server, and so to no other."""

    def __init__(self, url: str, header: str, key: str) -> None:
        self._home, self._header = _origin(url), (header, key)

    def http_request(self, request: urllib.request.Request) -> urllib.request.Request:
        if _origin(request.full_url) in (self._home, ("https", self._home[1])):
            request.add_unredirected_header(*self._header)
        return request

    https_request = http_request


def _read_key(variable: str | None, header: str | None, param: str | None) -> str:
    if not (variable or header or param):
        return ""
    if not variable or bool(header) == bool(param):
        raise BusEnvError("--key-env goes with either --key-header or --key-param; give both")
    if header and not re.fullmatch(r"[\w-]+", header, re.ASCII):
        raise BusEnvError("--key-header takes only the header's name, such as x-api-key")
    # The name is not quoted, in case it is the key itself.
    if not (key := os.environ.get(variable, "").strip()):
        raise BusEnvError(
            "the variable that --key-env names is not set; put the key in an environment "
            "variable, and give that variable's name, with no $"
        )
    if not (key.isascii() and key.isprintable()):
        raise BusEnvError("the key has a line break or an unusual character; set it again")
    return key


class Source:
    """A feed's URL. The arguments are described on `collect`."""

    def __init__(
        self, url: str, timeout: float, variable: str | None, header: str | None, param: str | None
    ) -> None:
        try:
            parts = urllib.parse.urlsplit(url.strip())
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise BusEnvError("give the feed's URL, which starts with https:// or http://")
        if parts.username is not None:
            raise BusEnvError(f"take the password out of the URL; {_KEY_ADVICE}")
        key, self._timeout = _read_key(variable, header, param), timeout
        added = urllib.parse.urlencode({param: key}) if param else ""
        parts = parts._replace(query="&".join(filter(None, (parts.query, added))))
        self._url = urllib.parse.quote(parts.geturl(), safe="%/:=&?~#+!$,;'@()*[]")
        self._opener = opener = urllib.request.OpenerDirector()  # with no handler for files or FTP
        opener.addheaders = [("User-Agent", f"busenv/{__version__}"), ("Accept-Encoding", "gzip")]
        for handler in (
            urllib.request.ProxyHandler(),
            urllib.request.HTTPHandler(),
            urllib.request.HTTPSHandler(),
            urllib.request.UnknownHandler(),
            urllib.request.HTTPRedirectHandler(),
            urllib.request.HTTPDefaultErrorHandler(),
            urllib.request.HTTPErrorProcessor(),
            *([_Key(self._url, header, key)] if header else []),
        ):
            opener.add_handler(handler)

    def _download(self) -> bytes:
        deadline, data = time.monotonic() + self._timeout, bytearray()
        with self._opener.open(self._url, timeout=self._timeout) as reply:
            while chunk := reply.read1(1 << 16):
                data += chunk
                if len(data) > limits.MAX_REPLY_BYTES:
                    most = limits.MAX_REPLY_BYTES // 10**6
                    raise Failure(f"the reply is past the limit of {most} MB; check the URL", True)
                if time.monotonic() > deadline:
                    raise TimeoutError
            if reply.length:
                raise http.client.IncompleteRead(b"")
        return bytes(data)

    def fetch(self) -> bytes:
        """The reply's body, or a `Failure`."""
        # A socket's own timeout starts again with every byte, and does not cover finding the host.
        result: Future[bytes] = Future()

        def work() -> None:
            try:
                result.set_result(self._download())
            except Exception as error:
                result.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        try:
            return result.result(self._timeout)
        except urllib.error.HTTPError as error:
            error.close()
            raise _refusal(error) from None
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            if isinstance(cause, TimeoutError):
                raise Failure(f"no whole reply came within {self._timeout:g} s") from None
            detail = getattr(cause, "strerror", None) or "the reply was broken or cut short"
            lasting = isinstance(cause, ssl.SSLCertVerificationError)
            raise Failure(f"the connection failed: {detail}", lasting) from None
