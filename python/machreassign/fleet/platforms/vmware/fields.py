"""What each column of RVTools means to us. A field is a sheet and a header, as "vInfo: CPUs".

Custom attributes and tags are left out, since they are labels that ESXi does not act on.
"""

from machreassign.fleet.platforms.field_table import (
    FieldTable,
    Holds,
    Honoured,
    Irrelevant,
    LimitsVerdicts,
    Treatment,
)

_Columns = dict[str, Treatment]
"""Each key has one header, or several with commas between them."""

A_LABEL = Irrelevant("It names or describes a thing, and ESXi does not act on it.")
A_SUM = Irrelevant("It is derived from figures that we read, or repeats them.")
IN_THE_GUEST = Irrelevant("It is inside the VM, and is the same on any host.")
A_STATUS = Irrelevant("It reports on the past or the present, and bars no move and no restart.")
SHARING = Irrelevant("It divides a busy host or disk among VMs, and changes no VM's room.")
OTHER_USE = Irrelevant("It is another view of the use, which we count by Consumed and Overall.")
STAYS_ON_DISK = Irrelevant("A move leaves the disks where they are.")
JOINS = Honoured("It joins the row to those of other sheets.")

_OF_VCENTER: _Columns = {
    "VI SDK Server": JOINS,
    "VI SDK UUID, VI SDK Server type, VI SDK API Version": A_LABEL,
}
_OF_ANY_VM: _Columns = {
    **_OF_VCENTER,
    "VM, VM ID": JOINS,
    "Powerstate, Template, SRM Placeholder, Datacenter, Cluster, Host": Irrelevant("vInfo has it."),
    "Annotation, Folder, VM UUID, UUID, VMRef, Internal Sort Column, Select": A_LABEL,
    "OS, OS according to the configuration file, OS according to the VMware Tools": IN_THE_GUEST,
}
_VINFO: _Columns = {
    **_OF_ANY_VM,
    "Powerstate, Template, SRM Placeholder": Honoured("Only running VMs move. Others are named."),
    "Datacenter, Cluster, Host": Honoured("It says where the VM runs, and may run."),
    "CPUs, Memory": Honoured("They must fit on the host."),
    "Connection state, FT State, Fixed Passthru HotPlug": Honoured("It may hold the VM."),
    "Vm Failover In Progress": Holds("failing-over"),
    "min Required EVC Mode Key, HW version": Honoured("The target must offer it."),
    "Latency Sensitivity": Honoured("A VM with a high one reserves all its memory, and cores."),
    "Network #1": Honoured("The target must have each such port group."),
    "Resource pool": Honoured("The VM's reservation counts within the pool's."),
    "DAS protection, HA Restart Priority": Honoured("It says whether HA restarts the VM."),
    "Cluster rule(s), Cluster rule name(s)": Honoured("VMs stay together, or apart."),
    "Path, Log directory, Snapshot directory, Suspend directory": Honoured(
        "The target must have the datastore."
    ),
    "FT Role, FT Latency, FT Bandwidth, FT Sec. Latency": Irrelevant("FT State holds the VM."),
    "HA Isolation Response, HA VM Monitoring": Irrelevant(
        "It is about a cut network or a hung guest, and not about a host that fails."
    ),
    "Op Notification Timeout": Irrelevant("It delays a move, and does not bar it."),
    "Config status, Guest state, Heartbeat, Consolidation Needed, PowerOn, Creation date": A_STATUS,
    "Suspended To Memory, Suspend time, Suspend Interval, Change Version": A_STATUS,
    "HW upgrade status, HW upgrade policy, HW target": Irrelevant(
        "It acts when the guest is restarted from within, and not on a move."
    ),
    "Overall Cpu Readiness, Active Memory": OTHER_USE,
    "NICs, Disks": Irrelevant("vNetwork and vDisk list each."),
    "Total disk capacity MiB, Provisioned MiB, In Use MiB, Unshared MiB": STAYS_ON_DISK,
    "EnableUUID, CBT": STAYS_ON_DISK,
    "DNS Name, Primary IP Address, Customization Info, Guest Detailed Data": IN_THE_GUEST,
    "Num Monitors, Video Ram KiB, Firmware, EFI Secure boot, Reboot PowerOff": IN_THE_GUEST,
    "Boot Required, Boot delay, Boot retry delay, Boot retry enabled": IN_THE_GUEST,
    "Boot BIOS setup": IN_THE_GUEST,
    "Folder ID, vApp, SMBIOS UUID": A_LABEL,
}
_VCPU: _Columns = {
    **_OF_ANY_VM,
    "Overall": Honoured("It is the measured CPU."),
    "Reservation": Honoured("Reservations are never overcommitted."),
    "CPUs, Max": A_SUM,
    "Sockets, Cores p/s, Hot Add, Hot Remove, Numa Hotadd Exposed": IN_THE_GUEST,
    "Level, Shares, Limit, Entitlement, DRS Entitlement": SHARING,
}
_VMEMORY: _Columns = {
    **_OF_ANY_VM,
    "Consumed": Honoured("It is the measured memory."),
    "Reservation, Memory Reservation Locked To Max": Honoured(
        "Reservations are never overcommitted."
    ),
    "Overhead": Honoured("It is added to a reservation."),
    "Size MiB, Max": A_SUM,
    "Consumed Overhead, Private, Shared, Active": OTHER_USE,
    "Swapped, Ballooned": Irrelevant("It is part of the configured memory, which must fit."),
    "Level, Shares, Limit, Entitlement, DRS Entitlement": SHARING,
    "Hot Add": IN_THE_GUEST,
}
_VDISK: _Columns = {
    **_OF_ANY_VM,
    "Path": Honoured("The target must have the datastore. A local one is lost with its host."),
    "Shared Bus": Honoured("It holds the VM."),
    "Raw": LimitsVerdicts(
        ("survives", "free"),
        "Some VMs have raw LUNs, and the export does not show which hosts reach those.",
    ),
    "Raw LUN ID, Raw Comp. Mode, Raw Compatibility Mode": Irrelevant("Raw stands for it."),
    "Sharing mode": Irrelevant("vMotion moves a VM with a multi-writer disk."),
    "Capacity MiB, Disk Mode, Thin, Eagerly Scrub, Split, Write Through": STAYS_ON_DISK,
    "Level, Shares, Reservation, Limit": SHARING,
    "Disk Path, Controller, SCSI Unit #, Unit #": IN_THE_GUEST,
    "Disk, Disk Key, Disk UUID, Label": A_LABEL,
}
_VNETWORK: _Columns = {
    **_OF_ANY_VM,
    "Network, Switch": Honoured("The target must have the port group."),
    "Adapter": Honoured("One of SR-IOV holds the VM, which then restarts nowhere else."),
    "Direct Path IO": Irrelevant("Most vmxnet3 cards allow it, and vMotion moves them."),
    "Connected, Starts Connected": Irrelevant("We ask for the port group in either case."),
    "Mac Address, Type, IP Address, IPv4 Address, IPv6 Address": IN_THE_GUEST,
    "NIC label": A_LABEL,
}
_VCD: _Columns = {
    **_OF_ANY_VM,
    "Connected, Device Type": Honoured("A drive holds the VM, and an image needs its datastore."),
    "Starts Connected": Irrelevant("A move does not start the VM."),
    "Device Node": A_LABEL,
}
_VUSB: _Columns = {
    **_OF_ANY_VM,
    "Connected": Honoured("It holds the VM."),
    "Device Type, Family, Speed, EHCI enabled, Auto connect": Irrelevant("Connected decides."),
    "Device Node, Bus number, Unit number": A_LABEL,
}
_VHOST: _Columns = {
    **_OF_VCENTER,
    "Host, Datacenter, Cluster": Honoured("No VM leaves its cluster."),
    "# Cores, # Memory, Speed, HT Active": Honoured("It is the host's size."),
    "CPU usage %, Memory usage %": Honoured("It is the measured load."),
    "in Maintenance Mode, in Quarantine Mode": Honoured("The host takes nothing new."),
    "CPU Model, Current EVC, Max EVC, ESX Version, VMotion support": Honoured(
        "It says which VMs the host can take."
    ),
    "vSAN Fault Domain Name": Honoured(
        "It is the zone. VMs stay in it if they can, it keeps hosts for its data, and room is kept "
        "for its loss if there is that room today."
    ),
    "# VMs": Honoured("More than vInfo lists gives the verdicts a caveat."),
    "Memory Tiering Type": LimitsVerdicts(
        ("survives", "free", "fit"),
        "Some hosts have tiered memory. We count all of it, though a part is slower than RAM.",
    ),
    "# CPU, Cores per CPU, Vendor, Model": Honoured("--prices may go by it."),
    "HT Available, # VMs total, VMs per Core, # vCPUs, vCPUs per Core": A_SUM,
    "vRAM": A_SUM,
    "VM Used memory, VM Memory Swapped, VM Memory Ballooned, Console": OTHER_USE,
    "# NICs, # HBAs": Irrelevant("vPort, dvSwitch and vDatastore say what the host reaches."),
    "Storage VMotion support, ATS Heartbeat, ATS Locking": STAYS_ON_DISK,
    "Config status, Compliance Check State, Boot time": A_STATUS,
    "Current CPU power man. policy, Supported CPU power man., Host Power Policy": Irrelevant(
        "A host that saves power still gives its full speed on demand."
    ),
    "Assigned License(s)": Irrelevant("It is a key or an edition, and has no price."),
    "DNS Servers, DHCP, Domain, Domain List, DNS Search Order, NTP Server(s), NTPD running, "
    "Time Zone, Time Zone Name, GMT Offset, Certificate Issuer, Certificate Start Date, "
    "Certificate Expiry Date, Certificate Status, Certificate Subject": Irrelevant(
        "It is about managing the host. A host that is cut off shows in its VMs' state."
    ),
    "Serial number, Service tag, OEM specific string, Object ID, UUID": A_LABEL,
    "BIOS Vendor, BIOS Version, BIOS Date": A_LABEL,
}
_VCLUSTER: _Columns = {
    **_OF_VCENTER,
    "Name": JOINS,
    "HA enabled, Host monitoring, Restart Priority": Honoured("It says whether VMs restart."),
    "Failover Level, AdmissionControlEnabled": Honoured(
        "Room is kept for so many failures, and vSAN and resource pools keep hosts by it. "
        "Admission control gives the verdicts a caveat."
    ),
    "NumHosts, numEffectiveHosts, TotalCpu, Effective Cpu, TotalMemory, Effective Memory": Honoured(
        "They give the share of a host that can be reserved."
    ),
    "DRS enabled, DRS default VM behavior, DPM enabled": Honoured("The import warns of it."),
    "DRS vmotion rate, DPM default behavior, DPM Host Power Action Rate": Irrelevant(
        "It tunes what the import warns of."
    ),
    "HB Datastore Candidate Policy, Isolation Response, VM Monitoring, Cluster Settings, "
    "Max Failures, Max Failure Window, Failure Interval, Min Up Time": Irrelevant(
        "It is about a cut network or a hung guest, and not about a host that fails."
    ),
    "NumCpuCores, NumCpuThreads": A_SUM,
    "Config status, OverallStatus, Num VMotions": A_STATUS,
    "Object ID": A_LABEL,
}
_VDATASTORE: _Columns = {
    **_OF_VCENTER,
    "Name": JOINS,
    "Hosts, # Hosts, Accessible": Honoured("It says which hosts can run the datastore's VMs."),
    "Type, Capacity MiB, In Use MiB, Free MiB": Honoured("vSAN keeps hosts for its data."),
    "Provisioned MiB": Irrelevant("We count the data of today, and not how thin disks may grow."),
    "# VMs total, # VMs, Free %, MHA": A_SUM,
    "SIOC enabled, SIOC Threshold": SHARING,
    "Cluster name, Cluster capacity MiB, Cluster free space MiB, Block size, Max Blocks, "
    "# Extents, Major Version, Version, VMFS Upgradeable": STAYS_ON_DISK,
    "Config status": A_STATUS,
    "Address, URL, Object ID": A_LABEL,
}
_VRP: _Columns = {
    **_OF_VCENTER,
    "Resource Pool path, Resource pool": JOINS,
    "CPU reservation, Mem reservation": Honoured("The cluster keeps hosts for it."),
    "CPU expandableReservation, Mem expandableReservation": Irrelevant(
        "We count a pool's reservation or those of its VMs, whichever is more."
    ),
    "CPU limit, CPU overheadLimit, CPU level, CPU shares": SHARING,
    "Mem limit, Mem overheadLimit, Mem level, Mem shares": SHARING,
    "# VMs total, # VMs, # vCPUs, Mem Configured, CPU maxUsage, Mem maxUsage, "
    "CPU reservationUsed, CPU reservationUsedForVm, CPU unreservedForPool, CPU unreservedForVm, "
    "Mem reservationUsed, Mem reservationUsedForVm, Mem unreservedForPool, "
    "Mem unreservedForVm": A_SUM,
    "CPU overallUsage, Mem overallUsage, QS overallCpuDemand, QS overallCpuUsage, "
    "QS staticCpuEntitlement, QS distributedCpuEntitlement, QS balloonedMemory, "
    "QS compressedMemory, QS consumedOverheadMemory, QS distributedMemoryEntitlement, "
    "QS guestMemoryUsage, QS hostMemoryUsage, QS overheadMemory, QS privateMemory, "
    "QS sharedMemory, QS staticMemoryEntitlement, QS swappedMemory": OTHER_USE,
    "Status": A_STATUS,
    "Resource Pool name, Object ID": A_LABEL,
}
_SHEETS = {
    "vInfo": _VINFO,
    "vCPU": _VCPU,
    "vMemory": _VMEMORY,
    "vDisk": _VDISK,
    "vNetwork": _VNETWORK,
    "vCD": _VCD,
    "vUSB": _VUSB,
    "vHost": _VHOST,
    "vCluster": _VCLUSTER,
    "vDatastore": _VDATASTORE,
    "vRP": _VRP,
}

FIELDS: FieldTable = {
    f"{title}: {header}": treatment
    for title, columns in _SHEETS.items()
    for headers, treatment in columns.items()
    for header in headers.split(", ")
}
SHEET_TITLES = {title.lower(): title for title in _SHEETS}
IRRELEVANT_SHEETS = {
    "vPartition": IN_THE_GUEST,
    "vTools": IN_THE_GUEST,
    "vSnapshot": Irrelevant("Snapshots lie beside the disks, and vMotion moves a VM that has any."),
    "vMultiPath": Irrelevant("vDatastore says which hosts reach a datastore, by whatever path."),
    "vHBA": Irrelevant("vDatastore says which hosts reach a datastore, by whatever adapter."),
}
"""No column of these bears on a move, a restart or a price, so they are not read."""
