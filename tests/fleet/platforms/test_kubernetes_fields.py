"""No field of an export is ignored in silence."""

import json

import msgspec
import pytest
import yaml
from kubernetes_objects import container, csi_node, doubts, held, imported, node, pod

import machreassign as mr
from control_plane import MISSING, ControlPlane
from machreassign.fleet.platforms.field_table import Holds, Honoured
from machreassign.fleet.platforms.importing import import_fleet
from machreassign.fleet.platforms.kubernetes.fields import FIELDS, PARTS
from machreassign.fleet.platforms.kubernetes.objects import KINDS
from machreassign.fleet.platforms.kubernetes.reasons import REASONS
from support import targets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
VOLUME = {"volumes": [{"persistentVolumeClaim": {"claimName": "data"}}]}


def unclassed(definitions, name, path):
    """The fields below a type of the OpenAPI that the table does not reach."""
    for field, schema in definitions[name]["properties"].items():
        inner = f"{path}.{field}"
        if inner in FIELDS or (path in PARTS and field in ("kind", "apiVersion")):
            continue
        reference = schema.get("items", schema).get("$ref")
        if reference and any(known.startswith(f"{inner}.") for known in FIELDS):
            yield from unclassed(definitions, reference.rpartition("/")[2], inner)
        else:
            yield inner


@pytest.mark.slow
@pytest.mark.skipif(bool(MISSING), reason=f"needs {', '.join(MISSING)} on the PATH")
def test_every_field_of_the_api_server_has_a_class(tmp_path):
    plane = ControlPlane(tmp_path)
    try:
        plane.start()
        definitions = plane.send("GET", "/openapi/v2")["definitions"]
    finally:
        plane.stop()
    for kind in PARTS:
        group = "policy" if kind == "PodDisruptionBudget" else "core"
        assert list(unclassed(definitions, f"io.k8s.api.{group}.v1.{kind}", kind)) == []
    definitions["io.k8s.api.core.v1.Taint"]["properties"]["novel"] = {"type": "string"}
    found = unclassed(definitions, "io.k8s.api.core.v1.Node", "Node")
    assert list(found) == ["Node.spec.taints.novel"]


def is_parsed(described, names):
    if not names:
        return True
    if isinstance(described, msgspec.inspect.UnionType):
        return any(is_parsed(option, names) for option in described.types)
    if isinstance(described, msgspec.inspect.CollectionType):
        return is_parsed(described.item_type, names)
    return any(
        field.encode_name == names[0] and is_parsed(field.type, names[1:])
        for field in getattr(described, "fields", ())
    )


def test_what_the_table_calls_honoured_is_read_and_its_reasons_have_names():
    types = {kind: msgspec.inspect.type_info(KINDS[kind]) for kind in PARTS}
    for path, treatment in FIELDS.items():
        kind, *names = path.split(".")
        if isinstance(treatment, Honoured):
            assert is_parsed(types[kind], names), path
        if isinstance(treatment, Holds):
            assert treatment.reason in REASONS


@pytest.mark.parametrize("dump", [json.dumps, yaml.safe_dump])
@pytest.mark.parametrize(
    ("fields", "path", "expected"),
    [
        ({"novel": {}}, "Pod.spec.novel", {"q"}),
        ({"containers": [container(novel=1)]}, "Pod.spec.containers.novel", {"q"}),
        ({"volumes": [{"name": "v", "novel": {"a": 1}}]}, "Pod.spec.volumes.novel", {"q"}),
        ({"status": {"novel": "x"}}, "Pod.status.novel", set()),
        ({"novel": None, "other": []}, "", set()),
    ],
)
def test_an_unknown_field_is_named_and_holds_the_pod_that_runs_by_it(
    tmp_path, dump, fields, path, expected
):
    items = [node("a"), node("b"), pod("p", "a", "w"), pod("q", "a", "w", **fields)]
    (tmp_path / "export").write_text(dump({"kind": "List", "items": items}))
    instance = mr.Instance.read_export(tmp_path / "export")
    assert held(instance) == expected
    assert ("does not know" in doubts(instance, "survives")) == bool(path)
    assert path in doubts(instance, "survives")
    assert not held(mr.Instance.read_export(tmp_path / "export", unhold=["unknown-field"]))


def claim_and_volume(claim_metadata=(), **spec):
    metadata = {"name": "data", "namespace": "n", **dict(claim_metadata)}
    return (
        {"kind": "PersistentVolumeClaim", "metadata": metadata, "spec": {"volumeName": "v"}},
        {"kind": "PersistentVolume", "metadata": {"name": "v"}, "spec": spec},
    )


def test_unknown_fields_of_nodes_and_volumes_are_named(tmp_path):
    items = node("a", novel=1), pod("p", "a", **VOLUME), pod("q", "a"), *claim_and_volume(novel=1)
    instance = imported(tmp_path, *items)
    assert held(instance) == {"p"}
    assert "Node.spec.novel" in doubts(instance, "free")
    assert "PersistentVolume.spec.novel" in doubts(instance, "free")


def runtime(*handlers):
    return {"runtimeHandlers": [{"name": name} for name in handlers]}


NODES = (
    node("a", status=runtime("runc", "kata")),
    node("b", status=runtime("runc")),
    node("c", labels={"kubernetes.io/os": "windows"}, status=runtime("runc", "kata", "wasm")),
)


@pytest.mark.parametrize(
    ("fields", "others", "expected"),
    [
        ({"containers": [container(imagePullPolicy="Always")]}, (), "bc"),
        ({"containers": [container(imagePullPolicy="Never")]}, (), ""),
        ({"securityContext": {"seccompProfile": {"type": "RuntimeDefault"}}}, (), "bc"),
        ({"securityContext": {"seccompProfile": {"localhostProfile": "own.json"}}}, (), ""),
        ({"securityContext": {"sysctls": [{"name": "net.ipv4.tcp_syncookies"}]}}, (), "bc"),
        ({"securityContext": {"sysctls": [{"name": "net.core.somaxconn"}]}}, (), ""),
        ({"runtimeClassName": "sandbox"}, (), "c"),
        ({"os": {"name": "linux"}}, (), "b"),
        ({"volumes": [{"portworxVolume": {"volumeID": "1"}}]}, (), ""),
        (
            {"volumes": [{"csi": {"driver": "secrets"}}]},
            (csi_node("b", None, "secrets"), csi_node("c", None)),
            "b",
        ),
        (VOLUME, claim_and_volume(), "bc"),
        (VOLUME, claim_and_volume({"deletionTimestamp": "now"}), ""),
    ],
)
def test_a_pod_goes_only_where_it_could_also_start(tmp_path, fields, others, expected):
    assert targets(imported(tmp_path, *NODES, pod("p", "a", **fields), *others)) == expected


def test_what_is_not_exported_limits_only_the_verdicts_that_it_could_overturn(tmp_path):
    instance = imported(tmp_path, node("a"), pod("p", "a"))
    assert "disruption budgets" in doubts(instance, "free")
    assert "Not checked" not in doubts(instance, "survives")
    assert "volumes" in doubts(imported(tmp_path, node("a"), pod("p", "a", **VOLUME)), "survives")
    assert "has an owner" in doubts(
        imported(tmp_path, node("a"), pod("p", "a", owner=None)), "survives"
    )


def test_pods_on_local_volumes_and_pods_without_a_controller_do_not_restart(tmp_path):
    pods = (
        pod("p", "a", **VOLUME),
        pod("q", "a", owner=None),
        pod("r", "a"),
        pod("s", "", owner=None),
    )
    imported(tmp_path, node("a"), node("b"), *pods, *claim_and_volume(local={"path": "/d"}))
    workloads = import_fleet([tmp_path / "cluster.json"], None).inventory.workloads
    assert [workload.is_restartable for workload in workloads] == [False, False, True, True]
