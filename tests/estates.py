"""Small exports of RVTools, written as CSV files."""

import pandas as pd

import machreassign as mr
from machreassign.fleet.platforms.importing import import_fleet

GIB = 1024
TIB = 1024 * GIB


def host(name, **columns):
    size = {"# Cores": 16, "Speed": 2000, "# Memory": 128 * GIB}
    return {"Host": name, "Datacenter": "dc", "Cluster": "one"} | size | columns


def vm(name, on, columns=()):
    row = {"VM": name, "Powerstate": "poweredOn", "CPUs": 2, "Memory": 4 * GIB} | dict(columns)
    return row | {"Datacenter": "dc", "Cluster": row.get("Cluster", "one"), "Host": on}


def write_estate(folder, vms, hosts="abc", **sheets):
    """`hosts` has rows of vHost, or only their names."""
    host_rows = [host(row) if isinstance(row, str) else row for row in hosts]
    for name, rows in {"vInfo": vms, "vHost": host_rows, **sheets}.items():
        pd.DataFrame(rows, dtype=object).to_csv(folder / f"RVTools_tab{name}.csv", index=False)
    return folder


def estate(folder, vms, hosts="abc", **sheets):
    return mr.Instance.read_export(write_estate(folder, vms, hosts, **sheets))


def inventory_of(folder, vms, hosts="abc", **sheets):
    return import_fleet([write_estate(folder, vms, hosts, **sheets)], None).inventory


def doubts_with(inventory, words):
    return [doubt for doubt in inventory.doubts if words in doubt.message]
