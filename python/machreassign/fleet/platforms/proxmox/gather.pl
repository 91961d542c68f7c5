#!/usr/bin/perl
# Gathers what machreassign can use of a Proxmox VE cluster. It only reads.
# Run it as root on any node: perl gather.pl > proxmox.json
use strict;
use warnings;
use JSON::PP;

# Of a guest's configuration, only these keys keep their values. Any other may hold a secret, so
# only its name is kept.
my $with_value = qr/^(cpu|cores|sockets|smp|rootfs|vga|hookscript|cicustom|rng0
  |(ide|sata|scsi|virtio|efidisk|tpmstate|unused|mp|net|numa|hostpci|usb|serial|dev)\d+)$/x;

# A path that this version lacks, or a node that does not answer, gives null.
sub get {
    open(my $pipe, '-|', 'pvesh', 'get', @_, '--output-format', 'json') or die "cannot run pvesh: $!\n";
    my $text = do { local $/; <$pipe> };
    return scalar(close($pipe) ? eval { decode_json($text) } : undef);
}

sub only {
    my ($row, @keys) = @_;
    return { map { $_ => $row->{$_} } grep { defined $row->{$_} } @keys };
}

sub without_comments {
    my ($rows) = @_;
    delete $_->{comment} for @{ $rows // [] };
    return $rows;
}

# Of a container's raw entries, only what it mounts and its AppArmor profile are kept.
sub raw_entry {
    my ($name, $value) = @_;
    my ($word) = $name =~ /^lxc\.(mount\.entry|apparmor\.profile)$/ ? split(' ', $value) : ();
    return [$name, $word];
}

# A week of use, with a list for each key, which is far shorter than a row for each step.
sub history {
    my ($path, $function, @keys) = @_;
    my $rows = get("$path/rrddata", '--timeframe', 'week', '--cf', $function) // [];
    return { map { my $key = $_; $key => [map { $_->{$key} } @$rows] } 'time', @keys };
}

sub guest {
    my ($node, $type, $vmid, $is_running) = @_;
    my $path = "/nodes/$node/$type/$vmid";
    my $config = get("$path/config", '--current', '1') or return undef;
    my %kept = map { $_ => /$with_value/ ? $config->{$_} : undef } keys %$config;
    $kept{lxc} = [map { raw_entry(@$_) } @{ $config->{lxc} }] if $config->{lxc};
    my %guest = (config => \%kept);
    if ($is_running && $type eq 'qemu') {
        $guest{migrate} = get("$path/migrate");
    } elsif ($is_running) {
        $guest{snapshots} = grep { $_->{name} ne 'current' } @{ get("$path/snapshot") // [] };
    }
    if ($is_running) {
        $guest{rrddata}{AVERAGE} = history($path, 'AVERAGE', qw(cpu maxcpu));
        $guest{rrddata}{MAX} = history($path, 'MAX', qw(mem memhost));
    }
    # An unused disk does not state its size, so its storage is asked.
    my %storages = map { $config->{$_} =~ /^([\w.-]+):/ ? ($1 => 1) : () } grep { /^unused\d+$/ } keys %$config;
    for my $storage (keys %storages) {
        for my $volume (@{ get("/nodes/$node/storage/$storage/content", '--vmid', $vmid) // [] }) {
            $guest{sizes}{ $volume->{volid} } = $volume->{size} if $volume->{volid} !~ m{:backup/};
        }
    }
    return \%guest;
}

sub crush_tree {
    my ($item) = @_;
    my $kept = only($item, qw(name type in device_class total_space bytes_used));
    $kept->{children} = [map { crush_tree($_) } @{ $item->{children} }] if $item->{children};
    return $kept;
}

# Ceph lists its OSDs in an array, and its other daemons by name.
sub ceph {
    my $metadata = get('/cluster/ceph/metadata') or return undef;
    my %ceph = (osd => [map { $_->{hostname} // () } @{ $metadata->{osd} // [] }]);
    $ceph{$_} = [sort map { $_->{hostname} // () } values %{ $metadata->{$_} // {} }] for qw(mon mgr mds);
    if (my $node = $ceph{mon}[0]) {
        my ($osds, $pools) = map { get("/nodes/$node/ceph/$_") } qw(osd pool);
        $ceph{tree} = $osds && crush_tree($osds->{root});
        $ceph{pools} = $pools && [map { only($_, qw(pool_name size)) } @$pools];
    }
    return \%ceph;
}

my $resources = get('/cluster/resources') or die "pvesh cannot read the cluster\n";
my %all = (gathered => 2, resources => $resources, crs => (get('/cluster/options') // {})->{crs});
$all{$_} = without_comments(get("/cluster/$_")) for qw(ha/rules ha/resources replication);
$all{'ha/groups'} = without_comments(get('/cluster/ha/groups')) if !@{ $all{'ha/rules'} // [] };
($all{fencing}) = map { $_->{'armed-state'} // () } @{ get('/cluster/ha/status/current') // [] };
$all{votes} = { map { $_->{name} => $_->{quorum_votes} // 1 } @{ get('/cluster/config/nodes') // [] } };
$all{qdevice} = only(get('/cluster/config/qdevice') // {}, qw(State Algorithm));
$all{ceph} = ceph();

# A cluster that only uses another's Ceph has no configuration of its own for it.
my $knows_ceph = $all{ceph} || !-e '/etc/pve/ceph.conf';
my %serves = map { $_ => 1 } map { @{ ($all{ceph} // {})->{$_} // [] } } qw(osd mon mgr mds);

for my $row (@$resources) {
    my ($type, $node, $status) = map { $row->{$_} // '' } qw(type node status);
    if ($type eq 'node') {
        $all{nodes}{$node}{ceph} = $serves{$node} // 0 if $knows_ceph;
        next if $status ne 'online';
        my $about = get("/nodes/$node/status") // {};
        my $bridges = get("/nodes/$node/network", '--type', 'any_bridge');
        $all{nodes}{$node}{$_} = $about->{$_} for qw(cpuinfo pveversion);
        $all{nodes}{$node}{bridges} = $bridges && [map { $_->{iface} } @$bridges];
    } elsif ($type =~ /^(qemu|lxc)$/ && $status ne 'unknown') {
        $all{guests}{ $row->{vmid} } = guest($node, $type, $row->{vmid}, $status ne 'stopped');
    }
}
print JSON::PP->new->utf8->canonical->pretty->encode(\%all);
