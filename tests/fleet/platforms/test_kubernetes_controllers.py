"""What a controller would do after an eviction or a failure."""

import pytest
from kubernetes_objects import controller, held, imported, node, pod

import machreassign as mr
from support import command, refusal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def of_template(name, deployment, template_hash):
    labels = {"labels": {"pod-template-hash": template_hash}}
    return pod(name, "a", f"{deployment}-{template_hash}", metadata=labels)


def test_one_replica_holds_each_workload_that_has_no_other(tmp_path):
    items = (
        node("a"),
        node("b"),
        pod("erp-pgsql2", "a"),
        pod("erp-mssql2", "a"),
        of_template("old", "web", "5d8f7c"),
        of_template("new", "web", "77b9c4"),
        pod("p", "b"),
        controller("ReplicaSet", spec={"replicas": 2}),
        pod("waiting", ""),
    )
    assert held(imported(tmp_path, *items)) == set()
    for hold in ("one-replica", ["one-replica"]):
        assert held(imported(tmp_path, *items, hold=hold)) == {"erp-pgsql2", "erp-mssql2"}
    said = command("info", tmp_path / "cluster.json", "--hold", "one-replica").stderr
    assert "2 of a workload that has one replica (one-replica)" in said


def test_hold_refuses_other_words_and_other_platforms(tmp_path):
    imported(tmp_path, node("a"), pod("p", "a"))
    assert "expected one-replica; found 'job'" in refusal(
        "info", tmp_path / "cluster.json", "--hold", "job"
    )
    (tmp_path / "pve.json").write_text('[{"type": "node", "node": "p", "id": "node/p"}]')
    with pytest.raises(mr.InputError, match="hold: expected an export of Kubernetes"):
        mr.Instance.read_export(tmp_path / "pve.json", hold="one-replica")
