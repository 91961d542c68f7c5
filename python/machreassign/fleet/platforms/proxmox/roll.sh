# LISTING

# WATCHING

prepare() { :; }

runs_this_script() {
  [[ ${machine_names[$1]} == "${HOSTNAME%%.*}" ]]
}

# Proxmox sends no guest to an empty node by itself, but after a failure or under a rule.
close_batch() {
  require_empty
}

open_batch() { :; }

# Ceph also warns of what is harmless here, such as the flag noout, so its overall health is not asked.
is_storage_well() {
  # shellcheck disable=SC2016
  if ! query /cluster/ceph/status '
    my @states = map { $_->{state_name} } @{ $_->{pgmap}{pgs_by_state} // [] };
    print join ", ", (@states ? () : "no placement group"),
      (grep { !/\bactive\b/ || !/\bclean\b/ } @states),
      (grep { /^(MON|OSD|OSD_HOST)_DOWN$|^FS_DEGRADED$/ } sort keys %{ $_->{health}{checks} // {} });
    '; then
    problem="Ceph cannot be asked: $complaint"
    return 1
  fi
  problem="Ceph reports $answer"
  [[ ! $answer ]]
}
