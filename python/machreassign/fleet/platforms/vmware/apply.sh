# VMware: it needs govc, with GOVC_URL, GOVC_USERNAME and GOVC_PASSWORD set.
host_word=host
guest_word=VM
# An id may be used again in another vCenter, so a VM must have its name as well.
matches_names=1
can_check=
given_url=$GOVC_URL

# SURVEY

# MIGRATIONS

# govc takes a default for nearly every flag from the environment, such as a datastore to move to.
for name in "${!GOVC_@}"; do
  case ${name#GOVC_} in
    URL | USERNAME | PASSWORD | CERTIFICATE | PRIVATE_KEY | INSECURE | TLS_* | PERSIST_SESSION | VIM_* | MIN_API_VERSION) ;;
    *) unset "$name" ;;
  esac
done
export GOVC_SHOW_UNRELEASED=true

# A plan over several vCenters names each.
use_server() {
  export GOVC_URL=${1:-$given_url}
}

# govc takes every name and path for a pattern.
literal() {
  local pattern=${1//\\/\\\\} sign
  for sign in '*' '?' '['; do pattern=${pattern//"$sign"/\\$sign}; done
  printf '%s' "$pattern"
}

# Reads what `govc object.collect -type` prints: an object, a property, its type and its value.
# shellcheck disable=SC2016
ROWS='
  function size(object, property, unit) {
    return sprintf("%.0f", value[object, property] * unit)
  }
  function print_host(host,    state, memory) {
    state = "open"
    if (value[host, "runtime.inMaintenanceMode"] != "false") state = "in maintenance"
    if (value[host, "runtime.connectionState"] != "connected") state = "not connected"
    # The export has whole MiB.
    memory = int((value[host, "summary.hardware.memorySize"] + MIB - 1) / MIB)
    print "host", server, id(host), value[host, "name"], state, size(host, "summary.hardware.numCpuCores", 1000),
      sprintf("%.0f", memory * MIB), size(host, "summary.quickStats.overallMemoryUsage", MIB)
  }
  function print_vm(vm,    state) {
    state = value[vm, "runtime.connectionState"]
    if (state == "connected" || state == "") state = "running"
    if (value[vm, "runtime.powerState"] != "poweredOn") state = "stopped"
    print "guest", server, id(vm), value[vm, "name"], state, size(vm, "summary.config.numCpu", 1000),
      size(vm, "summary.config.memorySizeMB", MIB), size(vm, "summary.quickStats.hostMemoryUsage", MIB),
      value[value[vm, "runtime.host"], "name"], (value[vm, "name"] ~ /^vCLS(-| \()/)
  }
  function id(object) {
    return substr(object, index(object, ":") + 1)
  }
  BEGIN { OFS = "\t"; MIB = 1048576; server = ENVIRON["SERVER"] }
  /^(HostSystem|VirtualMachine):/ {
    rest = $0
    sub(/^[^ ]+ +[^ ]+ +[^ ]+ */, "", rest)
    value[$1, $2] = rest
    objects[$1]
  }
  END {
    for (object in objects) {
      if (object ~ /^HostSystem/) print_host(object)
      else print_vm(object)
    }
  }'

# A host's own list of VMs is not read, as the simulator of vCenter does not keep it up to date.
list_server() {
  local hosts
  use_server "$1"
  call govc object.collect -type h / name runtime.connectionState runtime.inMaintenanceMode \
    summary.hardware.numCpuCores summary.hardware.memorySize summary.quickStats.overallMemoryUsage ||
    fail "govc cannot list the hosts: $complaint"
  hosts=$answer
  call govc object.collect -type m / name runtime.connectionState runtime.powerState runtime.host \
    summary.config.numCpu summary.config.memorySizeMB summary.quickStats.hostMemoryUsage ||
    fail "govc cannot list the VMs: $complaint"
  fleet_rows+=$(SERVER=$1 LC_ALL=C awk "$ROWS" <<<"$hosts"$'\n'"$answer")$'\n'
}

list_fleet() {
  local host server servers=("${guest_servers[@]}") listed=()
  for host in "${freed_hosts[@]}"; do servers+=("${host_servers[host]}"); done
  for server in "${servers[@]}"; do
    is_among "$server" "${listed[@]}" && continue
    listed+=("$server")
    list_server "$server"
  done
}

# Whether an object has a task of some kinds that is running or queued. A task may have expired
# by the time that it is asked about.
has_task() {
  local task
  call govc object.collect -s "$1" recentTask || return
  for task in ${answer//,/ }; do
    call govc object.collect -s "$task" info.state info.descriptionId || continue
    if grep -qxE 'running|queued' <<<"$answer" && grep -qiE "$2" <<<"$answer"; then return; fi
  done
  return 1
}

look_closer() {
  local guest=${guests[$1]}
  use_server "${guest_servers[guest]}"
  if [[ ${guest_states[guest]} == running ]] &&
    has_task "VirtualMachine:${guest_handles[guest]}" 'relocate|migrate|vmotion'; then
    guest_states[guest]=moving
  fi
}

check_target() {
  use_server "${host_servers[${target_hosts[$1]}]}"
  if has_task "HostSystem:${host_handles[${target_hosts[$1]}]}" enterMaintenanceMode; then
    problem="host ${targets[$1]} is entering maintenance"
  fi
}

find_path() {
  call govc ls -L "$1" && path=$(literal "$answer")
}

# Sets the flags of a move. Without a pool, govc would move the VM to the cluster's root pool.
find_flags() {
  local vm=VirtualMachine:${guest_handles[${guests[$1]}]} datacenter
  use_server "${guest_servers[${guests[$1]}]}"
  find_path "HostSystem:${host_handles[${target_hosts[$1]}]}" || return
  datacenter=${path%%/host/*}
  destination=(-host "$path")
  call govc object.collect -s "$vm" resourcePool && find_path "$answer" || return
  destination+=(-pool "$path")
  # Before 0.29, govc cannot move a VM that is given by its UUID. So the path is used wherever it
  # leads to this VM alone, and not to a folder of the same name.
  if find_path "$vm" && call govc ls -i "$path" && [[ $answer == "$vm" ]]; then
    vm_to_move=(-dc "$datacenter" "$path")
    vm_to_check=(-dc "$datacenter" -vm "$path")
  else
    call govc object.collect -s "$vm" config.instanceUuid || return
    vm_to_move=(-dc "$datacenter" -vm.uuid "$answer")
    vm_to_check=("${vm_to_move[@]}")
  fi
}

# Older versions of govc lack vCenter's own check.
precheck() {
  if [[ ! $can_check ]]; then
    can_check=no
    call govc vm.check.relocate -h || :
    [[ $answer$complaint != *'can be relocated'* ]] || can_check=yes
  fi
  [[ $can_check == yes ]] && find_flags "$1" || return
  call govc vm.migrate -spec "${destination[@]}" "${vm_to_move[@]}" || return
  input=$answer call govc vm.check.relocate -json "${vm_to_check[@]}" || return
  if [[ ${answer//$'\n'/} =~ \"[Ee]rror\":\ *\[\ *\{(.*) ]]; then
    refusal=${BASH_REMATCH[1]}
    [[ ! $refusal =~ ocalizedMessage\":\ *\"([^\"]+) ]] || refusal=${BASH_REMATCH[1]}
    refusal=${refusal:0:200}
  fi
}

migrate() {
  if find_flags "$1"; then
    launch "$1" govc vm.migrate "${destination[@]}" "${vm_to_move[@]}"
  else
    skip "$1" "govc cannot find its pool or its target: $complaint"
  fi
}

# govc waits for the task and fails with it, so nothing more can come of a request that has ended.
find_failure() {
  failure="it did not arrive"
  ((request_statuses[$1] == 0)) || failure="the move failed: $(last_words_of_request "$1")"
}

# The task goes on in vCenter.
abandon_request() {
  end_process "$1"
}
