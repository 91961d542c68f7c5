# LISTING

# WATCHING

prepare() { :; }

runs_this_script() { false; }

# Sets `path` to the host's, and `datacenter` to that of its datacenter.
find_host() {
  use_server "${host_servers[$1]}"
  find_path "HostSystem:${host_handles[$1]}" || return
  datacenter=${path%%/host/*}
}

# The mark comes first, so that a later run ends the maintenance even if this one is cut short.
# vCenter would wait for ever for a host that still runs a VM, so that is left to the command.
close_batch() {
  local machine
  require_empty
  for machine in "${batch[@]}"; do
    needs_command "$machine" && [[ ${host_states[machine]} == open ]] || continue
    ((residents[machine] == 0)) || continue
    : >"$state/closed.$machine"
    { find_host "$machine" && call govc host.maintenance.enter -dc "$datacenter" "$path"; } ||
      fail "${machine_names[machine]} did not enter maintenance: $complaint"
  done
}

open_batch() {
  local machine
  for machine in "${batch[@]}"; do
    [[ -e $state/closed.$machine && ${host_states[machine]} == "in maintenance" ]] || continue
    { find_host "$machine" && call govc host.maintenance.exit -dc "$datacenter" "$path"; } ||
      fail "${machine_names[machine]} did not leave maintenance: $complaint"
  done
}

# Reads the number of objects in each state from govc's JSON, and prints the states that are amiss.
# shellcheck disable=SC2016
AMISS='
  BEGIN { RS = "}" }
  { gsub(/[]["\n\t ]/, "") }
  match($0, /HealthStatus:[^,]*/) {
    state = substr($0, RSTART + 13, RLENGTH - 13)
    if (state == "healthy") is_understood = 1
    else if (state !~ /^(data-?move|remoteAccessible)$/ && $0 !~ /NumberOfObjects:0(,|$)/) printf " %s", state
  }
  END { if (!is_understood) printf " in a state that we cannot read" }'

is_storage_well() {
  local amiss
  if ! find_host "$1" ||
    ! call govc host.esxcli -json -dc "$datacenter" -host "$path" vsan debug object health summary get; then
    problem="vSAN cannot be asked through ${machine_names[$1]}: $complaint"
    return 1
  fi
  amiss=$(awk "$AMISS" <<<"$answer")
  problem="vSAN has objects that are$amiss"
  [[ ! $amiss ]]
}
