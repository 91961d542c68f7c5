"""Requests to the API server. The official client reads the kubeconfig and logs in."""

import json
import time
from collections.abc import Container, Iterator, Mapping
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

import msgspec

from machreassign import __version__
from machreassign.errors import InputError

try:
    import urllib3
    import yaml
    from kubernetes import client, config
except ImportError:
    raise InputError(
        'apply needs the Kubernetes client. Install it with: pip install "machreassign[kubernetes]"'
    ) from None

MANAGER = "machreassign"
"""The cluster records under this name which fields we have set."""
PATIENCE = 30
"""The seconds for which a request is tried again while the server cannot be reached."""
WATCH_SECONDS = 300
PAGE = 2000
BUSY = (429, 502, 503, 504)


class ClusterError(InputError):
    """The server cannot be reached, or refuses a request."""


class Reply(NamedTuple):
    status: int
    body: bytes

    def json(self) -> Any:
        return json.loads(self.body)

    @property
    def message(self) -> str:
        try:
            return str(self.json()["message"])
        except (ValueError, LookupError, TypeError):
            return f"HTTP status {self.status}"


class _Page(msgspec.Struct):
    metadata: dict[str, Any]
    items: list[msgspec.Raw] | None = None


class Api:
    def __init__(self, context: str | None) -> None:
        self._settings = client.Configuration()
        try:
            config.load_kube_config(context=context, client_configuration=self._settings)
            self.context: str = context or config.list_kube_config_contexts()[1]["name"]
        except (config.ConfigException, yaml.YAMLError, TypeError, AttributeError) as error:
            # A parser's message may quote a line of the file, which may hold a secret.
            cause = error if isinstance(error, config.ConfigException) else "it cannot be parsed"
            raise InputError(
                f"kubeconfig: {str(cause).rstrip('.')}. Set KUBECONFIG or --context, as for kubectl"
            ) from None
        self.server: str = self._settings.host
        self._settings.connection_pool_maxsize = 16
        self._pool = client.rest.RESTClientObject(self._settings).pool_manager
        self._has_answered = False

    def send(
        self, method: str, path: str, body: Any = None, *, allow: Container[int] = (), **query: Any
    ) -> Reply:
        """Every request that we make is safe to repeat. `allow` has the errors that are
        returned."""
        deadline = time.monotonic() + PATIENCE * self._has_answered
        if method == "PATCH":
            query["fieldManager"] = MANAGER
        while True:
            try:
                response = self._open(method, path, body, query, PATIENCE)
                reply = Reply(response.status, response.read())
                self._has_answered = True
                if reply.status < 300 or reply.status in allow:
                    return reply
                cause = reply.message
                if reply.status not in BUSY:
                    raise ClusterError(f"{self.server} refused {method} {path}: {cause}")
            except urllib3.exceptions.HTTPError as error:
                cause = str(error).rpartition(": ")[2]
            if time.monotonic() >= deadline:
                raise ClusterError(f"{self.server} cannot be reached: {cause}")
            time.sleep(1)

    def list(self, path: str, **query: Any) -> tuple[list[bytes], str]:
        """The objects as JSON, and the version from which to watch them."""
        found: list[bytes] = []
        while True:
            page = msgspec.json.decode(self.send("GET", path, limit=PAGE, **query).body, type=_Page)
            found += map(bytes, page.items or ())
            if not page.metadata.get("continue"):
                return found, page.metadata["resourceVersion"]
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
            response = self._open("GET", path, None, query, WATCH_SECONDS + PATIENCE)
            if response.status >= 300:
                cause = Reply(response.status, response.read()).message
                raise ClusterError(f"{self.server} refused to watch {path}: {cause}")
        except urllib3.exceptions.HTTPError:
            raise ClusterError(f"{self.server} cannot be reached") from None
        return self._lines(response)

    def _lines(self, response: Any) -> Iterator[bytes]:
        try:
            yield from response
        except urllib3.exceptions.HTTPError:
            raise ClusterError(f"the connection to {self.server} was lost") from None

    def _open(
        self, method: str, path: str, body: Any, query: Mapping[str, Any], seconds: float
    ) -> Any:
        kind = "strategic-merge-patch+json" if method == "PATCH" else "json"
        headers = {"Content-Type": f"application/{kind}", "User-Agent": f"{MANAGER}/{__version__}"}
        logins: Any = self._settings.auth_settings()
        headers |= {it["key"]: it["value"] for it in logins.values() if it["value"]}
        return self._pool.request(
            method,
            f"{self.server.rstrip('/')}{path}?{urlencode(query)}".rstrip("?"),
            body=None if body is None else json.dumps(body).encode(),
            headers=headers,
            preload_content=False,
            retries=False,
            timeout=urllib3.Timeout(connect=10, read=seconds),
        )


def pod_path(name: str) -> str:
    namespace, _, pod = name.partition("/")
    return f"/api/v1/namespaces/{quote(namespace, '')}/pods/{quote(pod, '')}"
