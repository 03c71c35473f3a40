"""A client of the HTTP service. Answers are the service's JSON, as dictionaries."""

import datetime
import json
import math
import os
import random
import uuid
from collections.abc import Callable, Mapping
from http import HTTPStatus
from pathlib import Path
from time import monotonic, sleep
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

import httpx

from quantail.errors import QuantailError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = ["Client", "JobError", "ServiceError"]

Json = dict[str, Any]
_LONGEST_PAUSE = 30.0
_LONGEST_OUTAGE = 600.0


class ServiceError(QuantailError):
    """The service's refusal. `errors` has a `field` and a `message` for each fault in the input."""

    def __init__(self, status: int, code: str, detail: str, errors: list[dict[str, str]]) -> None:
        super().__init__(status, code, detail, errors)
        self.status, self.code, self.detail, self.errors = status, code, detail, errors

    def __str__(self) -> str:
        return "\n".join([self.detail, *(f"{error['field']}: {error['message']}" for error in self.errors[1:])])


class JobError(QuantailError):
    """A job that failed or was cancelled."""

    def __init__(self, job: Json) -> None:
        super().__init__(job)
        self.job = job

    def __str__(self) -> str:
        return f"Job {self.job['id']} ended as {self.job['status']}. {self.job.get('error') or ''}".strip()


class Client:
    """Wherever a route takes a list, a numpy array or a pandas Series will do. `options` are its other fields.

    A service that is busy or cannot be reached is tried again up to `retries` times. `url` may end in a path prefix.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float | None = 120,
        retries: int = 5,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout, transport=transport)
        self._retries = retries

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, /, **query: Any) -> Json:
        """Call any GET route."""
        return _json(self._send("GET", path, params=query))

    def post(self, path: str, /, **fields: Any) -> Json:
        """Call any POST route: `client.post("/tail/fit", losses=losses, threshold=10)`."""
        return _json(self._post(path, fields))

    def fit(self, losses: "ArrayLike", model: str = "auto", **options: Any) -> Json:
        return self.post("/fit", losses=losses, model=model, **options)

    def compare(self, losses: "ArrayLike", **options: Any) -> Json:
        return self.post("/compare", losses=losses, **options)

    def var(self, distribution: Mapping[str, Any], **options: Any) -> Json:
        return self.post("/var", distribution=distribution, **options)

    def aggregate(self, frequency: Mapping[str, Any], severity: Mapping[str, Any], **options: Any) -> Json:
        return self.post("/aggregate", frequency=frequency, severity=severity, **options)

    def report(self, losses: "ArrayLike", **options: Any) -> str:
        """The report, as HTML."""
        if str(options.get("format", "html")).lower() != "html":
            raise ValueError("`report` gives text. For a workbook, call `workbook`.")
        return self._post("/report", {"losses": losses, **options}).text

    def workbook(self, losses: "ArrayLike", **options: Any) -> bytes:
        """The report, as the bytes of an .xlsx file."""
        return self._post("/report", {"losses": losses, **options, "format": "xlsx"}).content

    def plot(self, kind: str, /, **fields: Any) -> bytes:
        """An image, in SVG unless `format="png"`. The kinds are those of POST /plot, and `aggregate`."""
        if kind == "aggregate":
            return self._post("/plot/aggregate", fields).content
        return self._post("/plot", {"kind": kind, **fields}).content

    def read_losses(self, source: bytes | str | os.PathLike[str], column: str | None = None, **options: Any) -> Json:
        """Have the service read a file, given its path or its bytes."""
        content = source if isinstance(source, bytes) else Path(source).read_bytes()
        query = {name: value for name, value in {"column": column, **options}.items() if value is not None}
        return _json(self._send("POST", "/losses", content=content, params=query))

    def submit(self, kind: str, *, idempotency_key: str | None = None, **fields: Any) -> Json:
        """Start a job, and return it at once."""
        return _json(self._post("/jobs", {"kind": kind, **fields}, idempotency_key))

    def wait(
        self, job: str | Json, *, timeout: float | None = None, progress: Callable[[int, int], object] | None = None
    ) -> Json:
        """The result of a job, given it or its id. After `timeout` seconds, TimeoutError; the job goes on.

        The wait outlasts a service that is away for up to ten minutes.
        """
        path, pause = _path_of(job), 0.05
        deadline = math.inf if timeout is None else monotonic() + timeout
        while True:
            state = self._poll(path, deadline)
            if progress:
                progress(state["progress"]["done"], state["progress"]["total"])
            if state["status"] == "succeeded":
                return self._poll(f"{path}/result", deadline)
            if state["status"] in ("failed", "cancelled"):
                raise JobError(state)
            if (left := deadline - monotonic()) <= 0:
                raise TimeoutError(f"Job {state['id']} is still {state['status']}. Wait again, or cancel it.")
            pause = min(1.5 * pause, 2)
            sleep(min(pause, left))

    def plot_job(self, job: str | Json, *, format: str = "svg", scale: str | None = None) -> bytes:
        """The errors that an estimator study or an approximation study has found."""
        params = {"format": format} | ({"scale": scale} if scale else {})
        return self._send("GET", f"{_path_of(job)}/plot", params=params).content

    def cancel(self, job: str | Json) -> Json:
        return _json(self._send("POST", f"{_path_of(job)}/cancel"))

    def _post(self, path: str, fields: Json, idempotency_key: str | None = None) -> httpx.Response:
        headers = {"Content-Type": "application/json"}
        if _is_submission(path):  # So that a second try starts no second job.
            headers["Idempotency-Key"] = idempotency_key or uuid.uuid4().hex
        # NaN is sent as it is, so that the service can name the element at fault.
        content = json.dumps(fields, default=_plain, separators=(",", ":"))
        return self._send("POST", path, content=content, headers=headers)

    def _poll(self, path: str, deadline: float) -> Json:
        """A job outlives a restart of the service, so the wait for it does too."""
        until = min(deadline, monotonic() + _LONGEST_OUTAGE) if self._retries else None
        try:
            return _json(self._send("GET", path, until))
        except (httpx.TransportError, ServiceError) as error:
            if monotonic() >= deadline and _may_pass(error, is_quick=True):
                raise TimeoutError("The service does not answer. The job goes on: wait again.") from error
            raise

    def _send(self, method: str, path: str, until: float | None = None, **request: Any) -> httpx.Response:
        """Try again after a passing fault: `retries` times, or up to the time `until`."""
        attempt = 0
        while True:
            response = None
            try:
                response = self._http.request(method, path, **request)
                if response.is_success:
                    return response
                raise _refusal(response)
            except (httpx.TransportError, ServiceError) as error:
                left = math.inf if until is None else until - monotonic()
                spent = attempt >= self._retries if until is None else left <= 0
                if spent or not _may_pass(error, is_quick=method == "GET" or _is_submission(path)):
                    raise
            sleep(min(_pause(response, attempt), left))
            attempt += 1


def _is_submission(path: str) -> bool:
    return httpx.URL(path).path.strip("/").split("/")[-1] == "jobs"


def _may_pass(error: httpx.TransportError | ServiceError, is_quick: bool) -> bool:
    """Whether to try again. Any call is safe to repeat, but a computation that ran out of time would do so again."""
    if isinstance(error, ServiceError):
        proxy_timed_out = (error.status, error.code) == (HTTPStatus.GATEWAY_TIMEOUT, "http_error")
        return is_quick if proxy_timed_out else error.status in (HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE)
    if isinstance(error, httpx.ReadTimeout | httpx.WriteTimeout):
        return is_quick
    broken = isinstance(error, httpx.NetworkError | httpx.ConnectTimeout | httpx.RemoteProtocolError)
    return broken and "CERTIFICATE_VERIFY_FAILED" not in str(error)


def _pause(response: httpx.Response | None, attempt: int) -> float:
    """What the service asks for, or else twice as long each time."""
    backoff = 0.5 * 2.0 ** min(attempt, 5)
    asked = response.headers.get("Retry-After", "") if response is not None else ""
    # The random part keeps callers that were refused together from returning together.
    return min((int(asked) if asked.isdecimal() else backoff) + random.uniform(0, backoff / 2), _LONGEST_PAUSE)


def _json(response: httpx.Response) -> Json:
    answer: Json = response.json()
    return answer


def _path_of(job: str | Json) -> str:
    return "/jobs/" + quote(job if isinstance(job, str) else job["id"], safe="")


def _plain(value: Any) -> Any:
    """JSON for numpy's and pandas' values, and for a Quantail distribution."""
    for method in ("tolist", "to_dict", "__float__"):
        if hasattr(value, method):
            return getattr(value, method)()
    if isinstance(value, range):
        return list(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if type(value).__name__ == "NAType":
        return None
    raise TypeError(f"A {type(value).__name__} cannot be sent. Use numbers, text, lists and dictionaries.")


def _refusal(response: httpx.Response) -> ServiceError:
    try:
        problem = response.json()
        return ServiceError(response.status_code, problem["code"], problem["detail"], problem.get("errors", []))
    except (ValueError, KeyError, TypeError):  # From a proxy, say.
        return ServiceError(response.status_code, "http_error", f"{response.status_code} {response.reason_phrase}.", [])
