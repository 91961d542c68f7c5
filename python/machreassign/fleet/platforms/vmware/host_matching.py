"""Finding the host of each VM, although the two sheets may spell it differently."""

import re
from collections import Counter, defaultdict

from machreassign.fleet.platforms.inventory import (
    NOWHERE,
    Inventory,
)
from machreassign.fleet.platforms.vmware.sheets import Row


def match_hosts(inventory: Inventory, hosts: list[Row], guests: list[Row]) -> list[int]:
    """A name may differ by case, domain or a prefix if only one host of its cluster fits."""

    def short(name: str) -> str:
        return name.lower() if re.fullmatch(r"[0-9.]+", name) else name.lower().partition(".")[0]

    def agrees(host: Row, guest: Row, *columns: str) -> bool:
        return all(
            host[it].lower() == guest[it].lower() or not host[it] or not guest[it] for it in columns
        )

    named = {(it.cluster, it["host"]): it for it in guests if it["host"]}
    by_name = defaultdict(list)
    for at, host in enumerate(hosts):
        by_name[host["host"]].append(at)
    found = {
        key: [at for at in by_name[key[1]] if agrees(hosts[at], it, "server")]
        for key, it in named.items()
    }
    exact = {at for matches in found.values() for at in matches}
    loose = {}
    for key in (key for key, matches in found.items() if not matches):
        name = short(key[1])
        spare = {
            at: short(it["host"])
            for at, it in enumerate(hosts)
            if agrees(it, named[key], "server", "cluster")
        }
        loose[key] = [at for at, it in spare.items() if it == name] or [
            at
            for at, it in spare.items()
            if at not in exact
            and not (it[0] + name[:1]).isdigit()
            and (name.endswith(it) or it.endswith(name))
        ]
    claims = Counter(at for matches in loose.values() for at in matches)
    loose = {
        key: matches for key, matches in loose.items() if len(matches) == 1 == claims[matches[0]]
    }
    home = {key: matches[0] for key, matches in (found | loose).items() if len(matches) == 1}
    if loose:
        pairs = ", ".join(f"{key[1]} as {hosts[home[key]]['host']}" for key in sorted(loose)[:3])
        inventory.note(
            f"vInfo and vHost name {len(loose):,} hosts differently. They were matched by the rest "
            "of the name, "
            f"such as {pairs}. Check that this is right."
        )
    if unlisted := sorted(set(named) - set(home)):
        inventory.note(
            f"VMs run on hosts that vHost does not list: {', '.join(key[1] for key in unlisted)}."
        )
        doubtful = [
            machine
            for at, (machine, host) in enumerate(zip(inventory.machines, hosts, strict=True))
            if at not in home.values()
            and host["vms"] != "0"
            and machine.availability == "open"
            and any(agrees(host, named[key], "server", "cluster") for key in unlisted)
        ]
        for machine in doubtful:
            machine.availability = "cordoned"
        if doubtful:
            inventory.note(
                "Cordoned, as those VMs may really be there: "
                f"{', '.join(it.name for it in doubtful)}."
            )
    return [home.get((it.cluster, it["host"]), NOWHERE) for it in guests]
