#!/usr/bin/perl
# Gathers what machreassign can use of a Proxmox VE cluster. It only reads.
# Run it as root on any node: perl gather.pl > proxmox.json
use strict;
use warnings;
use JSON::PP;

# Of a guest's configuration, only the keys that bear on a move are kept.
my $wanted = qr/^(cpu|cores|sockets|parent|rootfs|ivshmem|amd-sev|intel-tdx
  |(ide|sata|scsi|virtio|efidisk|tpmstate|unused|mp|net|hostpci|usb|serial|parallel|virtiofs|dev)\d+)$/x;

# A path that this version lacks, or a node that does not answer, gives null.
sub get {
    open(my $pipe, '-|', 'pvesh', 'get', @_, '--output-format', 'json') or die "cannot run pvesh: $!\n";
    my $text = do { local $/; <$pipe> };
    return scalar(close($pipe) ? eval { decode_json($text) } : undef);
}

my $resources = get('/cluster/resources') or die "pvesh cannot read the cluster\n";
my %all = (gathered => 1, resources => $resources, crs => (get('/cluster/options') // {})->{crs});
$all{$_} = get("/cluster/$_") for qw(ha/rules ha/resources replication);
$all{'ha/groups'} = get('/cluster/ha/groups') if !@{ $all{'ha/rules'} // [] };

# Ceph's daemons are listed by node. Its OSDs come as a list, and the others by name.
my $ceph = get('/cluster/ceph/metadata');
my @daemons = $ceph ? (@{ $ceph->{osd} // [] }, map { values %{ $ceph->{$_} // {} } } qw(mon mgr mds)) : ();
my %serves = map { ($_->{hostname} // '') => 1 } @daemons;

for my $row (@$resources) {
    my ($type, $node, $status) = map { $_ // '' } @$row{qw(type node status)};
    if ($type eq 'node' && $status eq 'online') {
        my $about = get("/nodes/$node/status") // {};
        my $bridges = get("/nodes/$node/network", '--type', 'any_bridge');
        $all{nodes}{$node} = {
            cpuinfo => $about->{cpuinfo},
            pveversion => $about->{pveversion},
            bridges => $bridges && [map { $_->{iface} } @$bridges],
            $ceph ? (ceph => $serves{$node} // 0) : (),
        };
    } elsif ($type =~ /^(qemu|lxc)$/ && $status !~ /^(stopped|unknown)$/) {
        my $path = "/nodes/$node/$type/$row->{vmid}";
        my $config = get("$path/config", '--current', '1') or next;
        $all{guests}{ $row->{vmid} } = {
            config => { map { $_ => $config->{$_} } grep { /$wanted/ } keys %$config },
            migrate => $type eq 'qemu' ? get("$path/migrate") : undef,
        };
    }
}
print JSON::PP->new->utf8->canonical->pretty->encode(\%all);
