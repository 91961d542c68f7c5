# These tables name no platform, so commands of yours act on the fleet:
#   MOVE  gets a process, its machine, its new machine, and the word move. Where a plan has to
#         restart processes, the word is stop for each of them, and then start for each
#   UP    gets a machine, and succeeds if that is up. Without it, a machine counts as back
#         when COMMAND has ended
host_word=machine
move_rounds=() move_processes=() move_sources=() move_targets=() move_kinds=()

move() {
  move_rounds+=("$1")
  move_processes+=("$2")
  move_sources+=("$3")
  move_targets+=("$4")
  move_kinds+=("$5")
}

prepare() {
  [[ $MOVE ]] || ((${#move_rounds[@]} == 0)) ||
    fail "MOVE: expected a command that takes a process, its machine and its new machine; found none"
  [[ $UP ]] || settle=0
}

are_up() {
  local machine
  [[ $UP ]] || return 0
  for machine; do
    problem="${machine_names[machine]} is not up"
    try_call as_user "$UP" "${machine_names[machine]}" || return 1
  done
}

is_batch_up() {
  are_up "${batch[@]}"
}

await_cluster() {
  local machine needed=()
  for machine in "${!machine_names[@]}"; do
    ((is_in_service[machine] == 0)) || needed+=("$machine")
  done
  wait_for "$timeout" are_up "${needed[@]}" || fail "$problem, and the schedule counts on it"
}

# Nothing here can see that a held machine has become empty.
empty_batch() {
  local step what
  ((is_round_held[$1] == 0)) || [[ $force ]] ||
    fail "this script cannot see what still runs on $(joined ', ' "${batch[@]}"). Only --force goes on"
  for step in "${!move_rounds[@]}"; do
    ((move_rounds[step] == $1)) && [[ ! -e $state/move.$step ]] || continue
    what="${move_kinds[step]} ${move_processes[step]} from ${move_sources[step]} to ${move_targets[step]}"
    print_line "$what"
    # A signal waits for the end of the move and for its record, so that no move is made twice.
    (
      trap '' HUP INT TERM
      as_user "$MOVE" "${move_processes[step]}" "${move_sources[step]}" "${move_targets[step]}" \
        "${move_kinds[step]}" && : >"$state/move.$step"
    ) || fail "MOVE failed to $what. Run again to retry"
  done
}

close_batch() { :; }

open_batch() { :; }

is_storage_well() { :; }

runs_this_script() { false; }
