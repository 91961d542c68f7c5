# Proxmox VE: run it as root on any node.
host_word=node
guest_word=guest
# A guest's number is unique in the cluster, and its name is not.
matches_names=0

# SURVEY

# Sets `answer` to what Perl code prints for the answer to `pvesh get`, which is in $_. Further
# arguments are in @ARGV.
query() {
  local path=$1 code=$2
  shift 2
  call pvesh get "$path" --output-format json || return
  answer=$(perl -CO -MJSON::PP -e "local \$/; \$_ = decode_json(<STDIN>); $code" -- "$@" \
    <<<"$answer" 2>/dev/null)
}

# Guests are sized as the import sizes them. A container with no CPU limit reports its node's CPUs,
# and counts what it uses.
list_fleet() {
  # shellcheck disable=SC2016
  query /cluster/resources '
    use POSIX "ceil";
    sub row { print join("\t", @_), "\n" }
    my %node_cpus;
    for (grep { $_->{type} eq "node" } @$_) {
      my $state = $_->{hastate} eq "maintenance" ? "in maintenance"
        : $_->{status} eq "online" ? "open" : "offline";
      $node_cpus{ $_->{node} } = $_->{maxcpu};
      row "host", "", "-", $_->{node}, $state, 1000 * $_->{maxcpu}, 0 + $_->{maxmem}, 0 + $_->{mem};
    }
    for (grep { $_->{type} =~ /^(qemu|lxc)$/ && !$_->{template} } @$_) {
      my $is_moving = $_->{lock} eq "migrate" || $_->{hastate} =~ /^(migrate|relocate)$/;
      my $cpus = $_->{maxcpu};
      $cpus = ceil($cpus * $_->{cpu}) || 1 if $_->{type} eq "lxc" && $cpus == $node_cpus{ $_->{node} };
      row "guest", "", "$_->{type}/$_->{vmid}", "", $is_moving ? "moving" : $_->{status} || "unknown",
        ceil(1000 * $cpus), 0 + $_->{maxmem}, 0 + ($_->{memhost} || $_->{mem}), $_->{node}, 0;
    }' || fail "pvesh cannot read the cluster: $complaint"
  fleet_rows+=$answer
}
