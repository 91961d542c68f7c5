"""Finding the cluster and the user as kubectl does. The official client then logs in."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import yaml
from kubernetes import client, config

from machreassign.errors import InputError

DEFAULT_FILE = "~/.kube/config"
IN_CLUSTER = "in-cluster"
"""What stands for the context's name when we run in a pod."""

Entry = dict[str, Any]


@dataclass(frozen=True)
class Login:
    context: str
    settings: client.Configuration
    impersonation: list[tuple[str, str]] = field(default_factory=list)
    """The headers by which the user acts as another."""


def find_login(context: str | None) -> Login:
    try:
        files = _read_files()
        if not files and context is None and _is_in_pod():
            return _login_of_pod()
        return _login_from(files, context)
    except config.ConfigException as error:
        cause = str(error).rstrip(".")
    except (yaml.YAMLError, UnicodeDecodeError, TypeError, AttributeError, LookupError):
        # A parser's message may quote a line of the file, which may hold a secret.
        cause = "it cannot be parsed"
    raise InputError(f"kubeconfig: {cause}. Set KUBECONFIG or --context, as for kubectl")


def _read_files() -> dict[str, Entry]:
    """In the order of KUBECONFIG. Like kubectl, this passes over missing and empty files."""
    files = {}
    for name in (os.environ.get("KUBECONFIG") or DEFAULT_FILE).split(os.pathsep):
        path = Path(name).expanduser()
        if name and path.exists() and (content := yaml.safe_load(path.read_bytes())):
            files[str(path)] = content
    return files


def _is_in_pod() -> bool:
    """A mistyped KUBECONFIG must not lead to the cluster that we happen to run in."""
    return bool(os.environ.get("KUBERNETES_SERVICE_HOST")) and not os.environ.get("KUBECONFIG")


def _login_of_pod() -> Login:
    settings = client.Configuration()
    config.load_incluster_config(client_configuration=settings)
    return Login(IN_CLUSTER, settings)


def _login_from(files: dict[str, Entry], context: str | None) -> Login:
    if not files:
        raise config.ConfigException("no configuration was found")
    contents = list(files.values())
    # The client by itself would take the last file's choice, where kubectl takes the first.
    choices = [context, *(content.get("current-context") for content in contents)]
    context = next(filter(None, choices), None)
    if context is None:
        raise config.ConfigException("no context is the current one")
    settings = client.Configuration()
    config.load_kube_config(os.pathsep.join(files), context, client_configuration=settings)
    chosen = _first_entry(contents, "context", context)
    # Older clients ignore this key.
    if proxy := _first_entry(contents, "cluster", chosen.get("cluster")).get("proxy-url"):
        settings.proxy = proxy
    user = _first_entry(contents, "user", chosen.get("user"))
    return Login(context, settings, _impersonation(user))


def _first_entry(contents: list[Entry], kind: str, name: str | None) -> Entry:
    for content in contents:
        for entry in content.get(f"{kind}s") or ():
            if entry["name"] == name:
                return entry.get(kind) or {}
    return {}


def _impersonation(user: Entry) -> list[tuple[str, str]]:
    headers = []
    if user.get("as"):
        headers.append(("Impersonate-User", user["as"]))
    if user.get("as-uid"):
        headers.append(("Impersonate-Uid", user["as-uid"]))
    headers += [("Impersonate-Group", group) for group in user.get("as-groups") or ()]
    for key, values in (user.get("as-user-extra") or {}).items():
        headers += [(f"Impersonate-Extra-{quote(key, safe='')}", value) for value in values]
    return headers
