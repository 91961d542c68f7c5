"""Requests to the API server."""

import json
import re
import time
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

import msgspec
import urllib3
from kubernetes import client, config

from machreassign import __version__
from machreassign.errors import InputError
from machreassign.fleet.apply.kubeconfig import find_login

MANAGER = "machreassign"
"""The cluster records under this name which fields we have set."""
OWN_NAME = "machreassign-apply"
OWN_NAMESPACE = "default"
"""Every object that we create has that name, and this namespace if it needs one."""
RETRY_SECONDS = 30
"""How long a request is tried again. More outlasts a longer outage, and reports one later."""
CONNECT_SECONDS = 10
WATCH_SECONDS = 300
"""How long one watch lasts. Less notices a dead connection sooner, and takes more requests."""
PAGE_SIZE = 2000
"""The objects in one answer to a list. More takes fewer requests, and more of the server."""
CONNECTIONS = 16
"""One for each watch, and a few for everything else."""
BUSY = (429, 502, 503, 504)
REFUSALS = frozenset(range(400, 501)) - {HTTPStatus.TOO_MANY_REQUESTS}
"""The answers that asking again would not change."""
REFUSED_OBJECT = re.compile(r'^\w+ "[^"]*" is (forbidden|invalid): ')

Json = dict[str, Any]


class ClusterError(InputError):
    """The server cannot be reached, or refuses a request."""


class UnreachableError(ClusterError):
    """No answer came, so the request may or may not have been carried out."""


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    body: Json | None = None
    allow: Container[int] = ()
    """The statuses of failure that are returned. Any other is raised."""
    query: Mapping[str, object] = field(default_factory=dict)
    is_repeatable: bool = True
    keeps_connection: bool = True
    """Otherwise the next request connects anew, and so may reach another API server."""


class Reply(NamedTuple):
    status: int
    body: bytes

    @property
    def is_ok(self) -> bool:
        return self.status < HTTPStatus.MULTIPLE_CHOICES

    @property
    def is_missing(self) -> bool:
        return self.status == HTTPStatus.NOT_FOUND

    def json(self) -> Any:
        return json.loads(self.body)

    @property
    def message(self) -> str:
        try:
            return " ".join(self.json()["message"].split()).rstrip(".")
        except (ValueError, LookupError, TypeError):
            return f"HTTP status {self.status}"

    @property
    def reason(self) -> str:
        """The message of a refusal without the object's name, so that like refusals are alike."""
        return REFUSED_OBJECT.sub("", self.message)


Write = Callable[[Request], Reply]
"""Whatever changes the cluster is handed one of these by the guard."""


class Listing(NamedTuple):
    items: list[bytes]
    version: str
    """A watch that starts here misses nothing."""


class _Page(msgspec.Struct):
    metadata: Json
    items: list[msgspec.Raw] | None = None


class Api:
    def __init__(self, context: str | None) -> None:
        self._login = find_login(context)
        settings = self._login.settings
        settings.connection_pool_maxsize = CONNECTIONS
        self.context = self._login.context
        self.server: str = settings.host.rstrip("/")
        self._pool = client.rest.RESTClientObject(settings).pool_manager
        self._has_answered = False

    def get(self, path: str, *, allow: Container[int] = ()) -> Reply:
        return self._send(Request("GET", path, allow=allow))

    def list(self, path: str, **selectors: str) -> Listing:
        items: list[bytes] = []
        query: dict[str, object] = {"limit": PAGE_SIZE, **selectors}
        while True:
            reply = self._send(Request("GET", path, query=query))
            page = msgspec.json.decode(reply.body, type=_Page)
            items += map(bytes, page.items or ())
            if not page.metadata.get("continue"):
                return Listing(items, page.metadata["resourceVersion"])
            query["continue"] = page.metadata["continue"]

    def watch(self, path: str, version: str) -> Iterator[bytes]:
        """Opens a watch at once. Its events follow until the server ends it."""
        query = {
            "watch": 1,
            "resourceVersion": version,
            "allowWatchBookmarks": "true",
            "timeoutSeconds": WATCH_SECONDS,
        }
        try:
            response = self._open(Request("GET", path, query=query), WATCH_SECONDS + RETRY_SECONDS)
            if response.status != HTTPStatus.OK:
                cause = Reply(response.status, response.read()).message
                raise ClusterError(f"{self.server} refused to watch {path}: {cause}")
        except urllib3.exceptions.HTTPError:
            raise UnreachableError(f"{self.server} cannot be reached") from None
        return self._lines(response)

    def dry_run(
        self,
        method: str,
        path: str,
        body: Json,
        *,
        allow: Container[int] = REFUSALS,
        keeps_connection: bool = True,
    ) -> Reply:
        """The server's answer to a change that it checks in full, and does not make."""
        query = {"dryRun": "All"}
        request = Request(method, path, body, allow, query, keeps_connection=keeps_connection)
        return self._send(request)

    def is_allowed(self, attributes: Mapping[str, str]) -> bool:
        path = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews"
        reply = self._send(Request("POST", path, {"spec": {"resourceAttributes": attributes}}))
        return bool(reply.json()["status"]["allowed"])

    def write(self, request: Request, before_attempt: Callable[[], None]) -> Reply:
        """Only the Lease calls this, so that no change is made without it."""
        return self._send(request, before_attempt)

    def _send(self, request: Request, before_attempt: Callable[[], None] | None = None) -> Reply:
        # A server that has never answered is more likely misnamed than restarting.
        is_retried = request.is_repeatable and self._has_answered
        deadline = time.monotonic() + RETRY_SECONDS
        while True:
            if before_attempt:
                before_attempt()
            try:
                return self._attempt(request)
            except UnreachableError:
                if not is_retried or time.monotonic() >= deadline:
                    raise
            time.sleep(1)

    def _attempt(self, request: Request) -> Reply:
        try:
            response = self._open(request, RETRY_SECONDS)
            reply = Reply(response.status, response.read())
        except urllib3.exceptions.HTTPError as error:
            cause = str(error).rpartition(": ")[2]
            raise UnreachableError(f"{self.server} cannot be reached: {cause}") from None
        self._has_answered = True
        if reply.is_ok or reply.status in request.allow:
            return reply
        if reply.status in BUSY:
            raise UnreachableError(f"{self.server} cannot be reached: {reply.message}")
        raise ClusterError(
            f"{self.server} refused {request.method} {request.path}: {reply.message}"
        )

    def _open(self, request: Request, seconds: float) -> Any:
        query = dict(request.query)
        if request.method in ("PATCH", "POST"):
            query["fieldManager"] = MANAGER
        return self._pool.request(
            request.method,
            f"{self.server}{request.path}?{urlencode(query)}".rstrip("?"),
            body=None if request.body is None else json.dumps(request.body).encode(),
            headers=self._headers(request),
            preload_content=False,
            retries=False,
            timeout=urllib3.Timeout(connect=CONNECT_SECONDS, read=seconds),
        )

    def _headers(self, request: Request) -> urllib3.HTTPHeaderDict:
        headers = urllib3.HTTPHeaderDict(self._login.impersonation)
        headers["User-Agent"] = f"{MANAGER}/{__version__}"
        if not request.keeps_connection:
            headers["Connection"] = "close"
        is_patch = request.method == "PATCH"
        headers["Content-Type"] = (
            "application/strategic-merge-patch+json" if is_patch else "application/json"
        )
        try:
            credentials: Any = self._login.settings.auth_settings()
        except (config.ConfigException, OSError) as error:
            raise ClusterError(f"the login could not be renewed: {error}") from None
        for credential in credentials.values():
            if credential["value"]:
                headers[credential["key"]] = credential["value"]
        return headers

    def _lines(self, response: Any) -> Iterator[bytes]:
        try:
            yield from response
        except urllib3.exceptions.HTTPError:
            raise UnreachableError(f"the connection to {self.server} was lost") from None


def namespaced_path(api_version: str, namespace: str, resource: str) -> str:
    root = "/apis" if "/" in api_version else "/api"
    return f"{root}/{api_version}/namespaces/{quote(namespace, safe='')}/{resource}"
