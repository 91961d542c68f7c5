"""Made-up exports of Proxmox VE."""

import json

import machreassign as mr
from machreassign.fleet.platforms.importing import import_fleet

GIB = 2**30


def node(name, **fields):
    return {
        "type": "node",
        "node": name,
        "status": "online",
        "maxcpu": 16,
        "maxmem": 64 * GIB,
    } | fields


def guest(vmid, on, **fields):
    row = {"type": "qemu", "vmid": vmid, "node": on, "status": "running"}
    return row | {"maxcpu": 2, "maxmem": 16 * GIB, "maxdisk": 100 * GIB} | fields


def storage(name, on, used=0, **fields):
    row = {"type": "storage", "storage": name, "node": on, "content": "images,rootdir"}
    return row | {"disk": used * GIB, "maxdisk": 500 * GIB} | fields


def rule(kind, resources, **fields):
    return {"rule": f"r-{resources}", "type": f"{kind}-affinity", "resources": resources} | fields


def imported(folder, document):
    (folder / "export.json").write_text(json.dumps(document))
    return mr.Instance.read_export(folder / "export.json")


def inventory_of(folder, document):
    (folder / "export.json").write_text(json.dumps(document))
    return import_fleet([folder / "export.json"], None).inventory


def gathered(config, *, rows=(), more=None, **fields):
    """Three like nodes with three storages, and on the first the guest 1, which HA manages."""
    storages = [
        storage(name, on, 50, plugintype=kind, shared=int(kind == "nfs"))
        for on in "abc"
        for name, kind in {"nas": "nfs", "lvm": "lvmthin", "zfs": "zfspool"}.items()
    ]
    first = guest(1, "a", **{"hastate": "started"} | fields)
    return {
        "gathered": 2,
        "resources": [*map(node, "abc"), *storages, first, *rows],
        "guests": {"1": {"config": {"cores": 2} | config} | (more or {})},
    }
