"""Finding the cluster, logging in, and making sense of the server's answers."""

import json
import os
import socket
import threading
from argparse import ArgumentParser
from types import SimpleNamespace

import pytest
import yaml
from fleet.apply.staged_cluster import ACCOUNTS, ON_CONTROL_PLANE, RBAC, manual_blocks
from kubernetes.config import incluster_config

from machreassign.cli import apply
from machreassign.errors import InputError
from machreassign.fleet.apply import gate, kubeconfig
from machreassign.fleet.apply.api import Api, Reply, UnreachableError
from machreassign.fleet.apply.live_pod import MARK, workload_of
from support import FLEET, PATIENCE, refusal

WHO_AM_I = "/apis/authentication.k8s.io/v1/selfsubjectreviews"
PATHS_BY_KIND = {
    "ServiceAccount": ACCOUNTS,
    "ClusterRoleBinding": f"{RBAC}/clusterrolebindings",
    "CronJob": "/apis/batch/v1/namespaces/default/cronjobs",
}


def on_control_plane(test):
    for mark in ON_CONTROL_PLANE:
        test = mark(test)
    return test


def write_kubeconfig(folder, name, port, current=None, **cluster):
    config = {
        "current-context": name if current is None else current,
        "clusters": [{"name": name, "cluster": {"server": f"https://127.0.0.1:{port}", **cluster}}],
        "users": [{"name": name, "user": {"token": name}}],
        "contexts": [{"name": name, "context": {"cluster": name, "user": name}}],
    }
    (folder / name).write_text(json.dumps(config))
    return str(folder / name)


def user_of(api):
    return api.dry_run("POST", WHO_AM_I, {}).json()["status"]["userInfo"]


def test_what_cannot_be_applied_is_refused_before_any_cluster_is_sought(tmp_path):
    environment = os.environ | {"KUBECONFIG": str(tmp_path / "none")}
    assert "plan --script" in refusal("apply", FLEET, "new.csv", env=environment)
    assert "INSTANCE and NEW" in refusal("apply", FLEET, env=environment)
    assert "KUBECONFIG" in refusal("apply", "--cleanup", env=environment)


@pytest.mark.parametrize(
    ("in_first", "in_second", "port"), [("a", "b", 1), ("a", "", 1), ("", "b", 2), ("b", "a", 2)]
)
def test_the_first_file_that_names_a_context_decides(
    tmp_path, monkeypatch, in_first, in_second, port
):
    first = write_kubeconfig(tmp_path, "a", 1, current=in_first)
    second = write_kubeconfig(tmp_path, "b", 2, current=in_second)
    monkeypatch.setenv("KUBECONFIG", os.pathsep.join([str(tmp_path / "missing"), first, second]))
    assert kubeconfig.find_login(None).settings.host == f"https://127.0.0.1:{port}"


def test_a_mistyped_kubeconfig_does_not_lead_to_the_cluster_that_we_run_in(tmp_path, monkeypatch):
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "mistyped"))
    with pytest.raises(InputError, match="no configuration was found"):
        kubeconfig.find_login(None)


def test_requests_go_through_the_proxy_of_the_kubeconfig(tmp_path, monkeypatch):
    received = []

    def hang_up_on_one_request(proxy):
        with proxy.accept()[0] as connection:
            received.append(connection.recv(1024))

    with socket.create_server(("127.0.0.1", 0)) as proxy:
        proxy.settimeout(PATIENCE)
        port = proxy.getsockname()[1]
        settings = {"proxy-url": f"http://127.0.0.1:{port}"}
        monkeypatch.setenv("KUBECONFIG", write_kubeconfig(tmp_path, "a", port, **settings))
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.delenv(name, raising=False)
        threading.Thread(target=hang_up_on_one_request, args=(proxy,), daemon=True).start()
        with pytest.raises(UnreachableError):
            Api(None).get("/version")
    assert received[0].startswith(f"CONNECT 127.0.0.1:{port} ".encode())


def test_only_the_label_tells_a_hash_from_a_name():
    assert workload_of("shop/crm-mysql57", {}) == "shop/crm-mysql57"
    assert workload_of("shop/crm-7c9f6", {"pod-template-hash": "7c9f6"}) == "shop/crm"


def test_a_policy_is_not_in_force_while_one_api_server_lacks_it():
    """The third of three servers has it only from its third answer on."""
    answers = ["new", "new", "old"] * 2 + ["new"] * gate.AGREEING_PROBES

    def dry_run(*_, keeps_connection):
        assert not keeps_connection
        job = {"metadata": {"annotations": {MARK: answers.pop(0)}}}
        return Reply(200, json.dumps(job).encode())

    assert gate.await_stamp(SimpleNamespace(dry_run=dry_run), "new")
    assert "old" not in answers


@on_control_plane
def test_a_user_who_acts_as_another_has_that_ones_identity(cluster, tmp_path, monkeypatch):
    config = json.loads(cluster.plane.kubeconfig.read_text())
    config["users"][0]["user"] |= {"as": "robin", "as-groups": ["day", "night"]}
    (tmp_path / "config").write_text(json.dumps(config))
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
    user = user_of(Api(None))
    assert user["username"] == "robin"
    assert {"day", "night"} <= set(user["groups"])


@on_control_plane
def test_in_a_pod_it_logs_in_with_the_pods_token(cluster, tmp_path, monkeypatch):
    users = json.loads(cluster.plane.kubeconfig.read_text())["users"]
    (token,) = (user["user"]["token"] for user in users if user["name"] == "operator")
    (tmp_path / "token").write_text(token)
    monkeypatch.setattr(incluster_config, "SERVICE_TOKEN_FILENAME", str(tmp_path / "token"))
    monkeypatch.setattr(incluster_config, "SERVICE_CERT_FILENAME", str(cluster.plane.certificate))
    monkeypatch.setattr(kubeconfig, "DEFAULT_FILE", str(tmp_path / "none"))
    monkeypatch.delenv("KUBECONFIG", raising=False)
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    monkeypatch.setenv("KUBERNETES_SERVICE_PORT", cluster.plane.server.rpartition(":")[2])
    api = Api(None)
    assert (api.context, user_of(api)["username"]) == ("in-cluster", "operator")


@on_control_plane
def test_an_eviction_whose_answer_is_lost_is_counted_and_followed(cluster, monkeypatch, capsys):
    cluster.stage_drain("web")
    write = Api.write

    def write_and_lose_the_answer_to_an_eviction(api, request, before_attempt):
        reply = write(api, request, before_attempt)
        if request.path.endswith("/eviction"):
            raise UnreachableError("the connection was lost")
        return reply

    monkeypatch.setattr(Api, "write", write_and_lose_the_answer_to_an_eviction)
    monkeypatch.setenv("KUBECONFIG", str(cluster.plane.kubeconfig))
    parser = ArgumentParser()
    apply.add_flags(parser)
    words = [cluster.export, cluster.solution, *cluster.rules, "--yes", "--json"]
    assert apply.main(parser.parse_args(map(str, words))) == 0
    outcome = json.loads(capsys.readouterr().out)
    assert (outcome["evicted"], outcome["as_planned"], outcome["freed"]) == (1, 1, ["old"])


@on_control_plane
def test_the_server_accepts_the_nightly_job_of_the_manual(cluster):
    for item in yaml.safe_load_all(manual_blocks("yaml")[1]):
        path = PATHS_BY_KIND[item["kind"]]
        created = cluster.plane.send("POST", f"{path}?dryRun=All&fieldValidation=Strict", item)
        assert created["kind"] == item["kind"]
