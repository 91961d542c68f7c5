# Proxmox VE: run it as root on any node.
# MIGRATIONS

expected=$'\n'

# A guest that was on a target node, with that node unless the guest moves.
expect() {
  expected+="$1 $2"$'\n'
}

# Runs Perl code on the answer to `pvesh get`, which is in $_. Further arguments are in @ARGV.
query() {
  local path=$1 code=$2
  shift 2
  pvesh get "$path" --output-format json |
    perl -CO -MJSON::PP -e "local \$/; \$_ = decode_json(<STDIN>); $code" -- "$@"
}

# One line for each live guest and open node: its id, its node, and "busy" if it is not settled.
refresh() {
  # shellcheck disable=SC2016
  cluster=$(query /cluster/resources '
    for (@$_) {
      next if $_->{type} !~ /^(node|qemu|lxc)$/ || $_->{hastate} eq "maintenance";
      my $busy = $_->{lock} eq "migrate" || $_->{hastate} =~ /^(migrate|relocate)$/ ? " busy" : "";
      next if $_->{status} =~ /^(stopped|unknown|offline)$/ && !$busy;
      print $_->{type} eq "node" ? "node" : "$_->{type}/$_->{vmid}", " $_->{node}$busy\n";
    }') || fail "pvesh cannot read the cluster"
  cluster=$'\n'$cluster$'\n'
}

locate() {
  [[ $is_cached ]] || refresh
  place='' is_busy=''
  if [[ $cluster == *$'\n'"${ids[$1]} "* ]]; then
    place=${cluster#*$'\n'"${ids[$1]} "}
    place=${place%%$'\n'*}
    [[ $place != *" busy" ]] || is_busy=yes place=${place% busy}
  fi
}

check_target() {
  [[ $cluster == *$'\n'"node ${targets[$1]}"$'\n'* ]] ||
    fail "node $(shown "${targets[$1]}") is offline or in maintenance"
}

check_fleet() {
  local id node target
  check_guests
  while read -r id node _; do
    [[ $id == */* && $expected != *$'\n'"$id "$'\n'* && $expected != *$'\n'"$id $node"$'\n'* ]] || continue
    for target in "${targets[@]}"; do
      [[ $node != "$target" ]] || fail "$id is new on $(shown "$node"). Export and solve again"
    done
  done <<<"$cluster"
}

# Proxmox's own check.
precheck() {
  # shellcheck disable=SC2016
  refusal=$(query "/nodes/$place/${ids[$1]}/migrate" '
    my ($target) = @ARGV;
    my $node = ($_->{not_allowed_nodes} // $_->{"not-allowed-nodes"} // {})->{$target} // {};
    print join ", ",
      (map { "$target lacks $_" } map { @{ $node->{$_} // [] } } qw(unavailable_storages unavailable-resources)),
      (map { "it uses the local device $_" } @{ $_->{local_resources} // [] }),
      (map { "it has a local CD" } grep { $_->{cdrom} && $_->{volid} !~ /cloudinit/ } @{ $_->{local_disks} // [] }),
      (map { "an HA rule on $_->{sid} bars $target" } @{ $node->{"blocking-ha-resources"} // [] });
    ' "${targets[$1]}" 2>/dev/null)
}

# The migrations of a guest that have failed, one on each line.
failed_tasks() {
  # shellcheck disable=SC2016
  query /cluster/tasks '
    print "$_->{upid} $_->{status}\n"
      for grep { $_->{id} eq $ARGV[0] && $_->{type} =~ /migrate$/ && $_->{status} !~ /^(OK|WARNINGS.*|RUNNING|)$/i } @$_;
    ' "${ids[$1]#*/}" 2>/dev/null || :
}

# pvesh ends well whatever becomes of the task, and HA only queues a request.
migrate() {
  local how=(--restart 1) printed
  if [[ ${ids[$1]} == qemu/* ]]; then
    how=(--online 1 --with-local-disks 1)
    # Where the node can, it takes the firewall's connections along.
    # shellcheck disable=SC2016
    if query "/nodes/${sources[$1]}/${ids[$1]}/migrate" 'exit !$_->{"has-dbus-vmstate"}' 2>/dev/null; then
      how+=(--with-conntrack-state 1)
    fi
  fi
  old_failures=$(failed_tasks "$1") task='' was_busy=''
  printed=$(pvesh create "/nodes/${sources[$1]}/${ids[$1]}/migrate" "--target=${targets[$1]}" "${how[@]}") || return
  [[ ! $printed =~ UPID:[^[:space:]\"]*: ]] || task=${BASH_REMATCH[0]}
}

check_task() {
  local upid status
  if [[ $task ]]; then
    # shellcheck disable=SC2016
    status=$(query "/nodes/${sources[$1]}/tasks/$task/status" 'print $_->{exitstatus}' 2>/dev/null) || :
    [[ $status =~ ^(OK|WARNINGS.*)?$ ]] || fail "the task failed: $status"
  fi
  while read -r upid status; do
    [[ $old_failures == *"$upid"* ]] || fail "the task failed: $status"
  done <<<"$(failed_tasks "$1")"
  [[ $is_busy || ! $was_busy || $place != "${sources[$1]}" ]] || fail "the move began, and was given up"
  was_busy=${is_busy:-$was_busy}
}
