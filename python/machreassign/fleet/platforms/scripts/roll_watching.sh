# What the rounds of virtual machines have in common. Each round's moves have a script of their own.

is_up() {
  problem="${machine_names[$1]} is ${host_states[$1]}"
  [[ ${host_states[$1]} == open || ${host_states[$1]} == "in maintenance" ]]
}

is_batch_up() {
  local machine
  # A platform may not answer while the machine that serves it restarts.
  problem="the platform does not answer"
  (read_fleet) 2>/dev/null || return 1
  read_fleet
  for machine in "${batch[@]}"; do is_up "$machine" || return 1; done
}

# The schedule has counted on the room, the votes and the disks of the other machines.
is_cluster_whole() {
  local machine is_concerned=()
  read_fleet
  for machine in "${batch[@]}"; do is_concerned[clusters[machine]]=1; done
  for machine in "${!machine_names[@]}"; do
    ((is_concerned[clusters[machine]] && is_in_service[machine])) || continue
    is_up "$machine" || return 1
    [[ ${host_states[machine]} == open ]] || is_among "$machine" "${batch[@]}" || return 1
  done
}

await_cluster() {
  wait_for "$timeout" is_cluster_whole ||
    fail "$problem, and the schedule counts on it. Bring it back, or export and roll again"
}

empty_batch() {
  ((round_moves[$1])) && [[ ! -e $state/moved.$1 ]] || return 0
  run_child bash "${round_files[$1]}.sh" --apply ||
    fail "round $(($1 + 1)) is not emptied. Run again to retry, or export and roll again with --machines"
  : >"$state/moved.$1"
}

require_empty() {
  local machine
  read_fleet
  for machine in "${batch[@]}"; do
    needs_command "$machine" || continue
    ((residents[machine] == 0)) || is_excused "$machine" ||
      fail "${machine_names[machine]} is not empty. Running there: ${residents[machine]}. Move or stop each $guest_word, and run again"
  done
}
