"""One download, which outlasts a busy server but gives up at once where there is no network.

The server is busy (429, 503 and the like), or the transfer breaks
    It tries up to five times, after 1, 2, 4 and 8 seconds or as long as ``Retry-After`` asks, and
    goes on from the last byte that arrived. If asked to wait over a minute, it stops and says how
    long.
The server is silent for ten seconds
    The same, but it stops at the third silence.
There is no network, or no connection within five seconds
    It stops at once.
The certificate is not trusted
    It stops at once. Behind a proxy that inspects traffic, set ``REQUESTS_CA_BUNDLE`` to the
    proxy's certificate.

The files that did arrive stay in the cache, so the next run asks only for the rest.
"""

import sys
import time
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from pathlib import Path
from urllib.parse import unquote, urlsplit

import requests

PAUSES = (1.0, 2.0, 4.0, 8.0)  # seconds before each further try
LONGEST_PAUSE = 60.0  # that a server may ask for
_MOST_SILENCES = 3  # each wastes a whole timeout, so a silent server gets fewer tries
_BUSY = {408, 429, 500, 502, 503, 504}  # the HTTP statuses that invite another try
_REACHED: set[str] = set()  # servers that have answered: losing one of these is a passing fault


@dataclass(frozen=True)
class Failure:
    """Why a try failed.

    Attributes
    ----------
    reason : str
        In words for the user.
    may_pass : bool
        Whether another try could succeed.
    pause : float
        Seconds that the server asked us to wait.
    silent : bool
        Whether the time ran out with nothing received.
    of_server : bool
        Whether other files from this server would fail too.
    """

    reason: str
    may_pass: bool = False
    pause: float = 0
    silent: bool = False
    of_server: bool = True


def download(url: str, destination: Path, patience: float) -> Failure | None:
    """Download a file. A broken transfer goes on from where it stopped.

    Parameters
    ----------
    url : str
        The address.
    destination : pathlib.Path
        The file to write. It is emptied first.
    patience : float
        Seconds in which the server must accept a connection. It may then be silent for twice as
        long.

    Returns
    -------
    Failure or None
        Why the last try failed, or None if the file arrived.
    """
    destination.write_bytes(b"")
    pauses, silences = iter(PAUSES), 0
    while failure := _try(url, destination, patience):
        pause = next(pauses, None)
        silences += failure.silent
        if pause is None or not failure.may_pass or silences == _MOST_SILENCES:
            break
        pause = max(pause, failure.pause)
        name = unquote(url.rpartition("/")[2])
        print(f"{name}: {failure.reason}. Trying again in {pause:.0f} s.", file=sys.stderr)
        time.sleep(pause)
    return failure


def _try(url: str, destination: Path, patience: float) -> Failure | None:
    server, held = urlsplit(url).netloc, destination.stat().st_size
    # A range counts the bytes as they are sent, so the rest must come uncompressed.
    rest = {"Range": f"bytes={held}-", "Accept-Encoding": "identity"} if held else {}
    try:
        with requests.get(
            url, headers=rest, stream=True, timeout=(patience, 2 * patience)
        ) as response:
            _REACHED.add(server)
            if held and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return None  # nothing was left to send
            if not response.ok:
                return _refusal(response)
            resumed = response.status_code == HTTPStatus.PARTIAL_CONTENT
            with destination.open("ab" if resumed else "wb") as file:
                file.writelines(response.iter_content(1 << 14))
    except requests.RequestException as error:
        return _breakdown(error, server in _REACHED, destination.stat().st_size > held)
    return None


def _refusal(response: requests.Response) -> Failure:
    status, asked = response.status_code, response.headers.get("Retry-After", "").strip()
    # GitHub refuses with 403 when it limits the rate, and then says when to come back.
    if status not in _BUSY and not (status == HTTPStatus.FORBIDDEN and asked):
        return Failure(f"the server answered {status}", of_server=False)
    pause = float(asked) if asked.isdecimal() else 0
    if date := parsedate_tz(asked):  # the header may hold a date in place of seconds
        pause = mktime_tz(date) - time.time()
    busy = f"the server is busy, and answered {status}"
    if pause > LONGEST_PAUSE:
        return Failure(f"{busy}: it asks to come back in {pause / 60:.0f} min")
    return Failure(busy, may_pass=True, pause=pause)


def _breakdown(error: requests.RequestException, reached: bool, advanced: bool) -> Failure:
    text = str(error)  # requests wraps the cause three deep, and differently in each case
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return Failure(
            "the server's certificate is not trusted. Behind a proxy that inspects traffic, "
            "set REQUESTS_CA_BUNDLE to the proxy's certificate"
        )
    if "Read timed out" in text:
        return Failure("no answer in time", may_pass=True, silent=not advanced)
    if isinstance(error, requests.exceptions.ChunkedEncodingError) or "aborted" in text:
        return Failure("the transfer was cut short", may_pass=True)
    if isinstance(error, requests.exceptions.SSLError):
        return Failure("no secure connection could be made", may_pass=reached)
    return Failure("no network, or no connection to this server", may_pass=reached)
