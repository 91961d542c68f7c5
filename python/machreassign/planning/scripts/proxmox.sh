# Proxmox VE: run it as root on any node.
# MIGRATIONS

expected=$'\n'

# A guest that was on a target node, with that node unless the guest moves.
expect() {
  expected+="$1 $2"$'\n'
}

# One line for each running guest and open node: its id, its node, and "busy" if it is not settled.
read_cluster() {
  # shellcheck disable=SC2016
  cluster=$(pvesh get /cluster/resources --output-format json | perl -MJSON::PP -0777 -ne '
    for (@{decode_json($_)}) {
      next unless $_->{status} =~ /^(running|paused|online)$/ && $_->{hastate} ne "maintenance";
      my $id = $_->{type} eq "node" ? "node" : "$_->{type}/$_->{vmid}";
      my $busy = $_->{lock} || $_->{hastate} =~ /^(migrate|relocate)$/ ? " busy" : "";
      utf8::encode(my $line = "$id $_->{node}$busy\n");
      print $line;
    }') || fail "pvesh cannot read the cluster"
  cluster=$'\n'$cluster$'\n'
}

locate() {
  [[ $is_checking ]] || read_cluster
  place=
  if [[ $cluster == *$'\n'"${ids[$1]} "* ]]; then
    place=${cluster#*$'\n'"${ids[$1]} "}
    place=${place%%$'\n'*}
  fi
}

check_target() {
  [[ $cluster == *$'\n'"node ${targets[$1]}"$'\n'* ]] ||
    fail "node $(shown "${targets[$1]}") is offline or in maintenance"
}

check_fleet() {
  local id node target is_checking=yes
  read_cluster
  check_guests
  while read -r id node _; do
    [[ $id == */* && $expected != *$'\n'"$id "$'\n'* && $expected != *$'\n'"$id $node"$'\n'* ]] || continue
    for target in "${targets[@]}"; do
      [[ $node != "$target" ]] || fail "$id is new on $(shown "$node"). Export and solve again"
    done
  done <<<"$cluster"
}

# pvesh may return before the guest has moved, and does not tell whether it did.
migrate() {
  local how=(--online 1 --with-local-disks 1)
  [[ ${ids[$1]} == qemu/* ]] || how=(--restart 1)
  pvesh create "/nodes/${sources[$1]}/${ids[$1]}/migrate" "--target=${targets[$1]}" "${how[@]}"
}
