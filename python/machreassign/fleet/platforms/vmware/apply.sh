# LISTING

# MIGRATIONS

can_check=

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
