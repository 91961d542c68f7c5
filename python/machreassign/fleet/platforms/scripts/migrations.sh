# The moves of a wave run side by side. --per-host N, after --apply, is the most for one host.
#
# Besides `list_fleet`, the platform defines these functions of a step:
#   look_closer    corrects the state of its guest, where the list lags behind or does not tell
#   check_target   sets `problem` if its target is closed in a way that the list does not tell
#   precheck       sets `refusal` to the platform's reason against it, or fails if it cannot ask
#   migrate        asks for the move, through `launch`
#   find_failure   sets `failure` if the move is known to have failed
# and `abandon_request`, which is given the process of a request that is no longer waited for.
per_host=2
guests=() source_hosts=() target_hosts=() previous=() leaders=() needs=() groups=()
skipped=() has_begun=() was_moving=() down_since=() requests=() request_statuses=()
wave=() waiting=() warnings=() stop_reason=''
# The steps that are under way are those with a deadline.
deadlines=()
# A guest that has been down for this many seconds after its move is taken to stay down. Less may
# mistake a container that is restarting, and more holds up the other moves for longer.
RESTART_SECONDS=60

step() {
  add_step "$1" "${guest_names[$2]}" "${host_names[$3]}" "${host_names[$4]}"
  groups[$6]+=" ${#guests[@]}"
  guests+=("$2")
  source_hosts+=("$3")
  target_hosts+=("$4")
  previous+=("$5")
  leaders+=("$6")
  needs+=("$7")
}

warning() {
  warnings+=("$1")
}

list_warnings() {
  local text
  for text in "${warnings[@]}"; do print_line "Warning: $text"; done
}

preview() {
  local step
  for step in "${!names[@]}"; do describe "$step"; done
  list_warnings
}

is_over() {
  [[ ${skipped[$1]} ]] || is_done "$1"
}

has_arrived() {
  is_running_on "${guests[$1]}" "${target_hosts[$1]}"
}

is_moving() {
  look_closer "$1"
  [[ ${guest_states[${guests[$1]}]} == moving ]]
}

skip() {
  skipped[$1]=${skipped[$1]:-$2}
  unset "deadlines[$1]"
}

# A guest that has made a step belongs only where the plan has it from then on.
shorten_route() {
  local later guest=${guests[$1]}
  routes[guest]=
  for ((later = $1; later < ${#guests[@]}; later++)); do
    ((guests[later] != guest)) || routes[guest]+=" ${target_hosts[later]}"
  done
}

finish() {
  : >"$state/done.$1"
  unset "deadlines[$1]"
  shorten_route "$1"
}

# No further move begins. Those that are under way are still followed.
stop_run() {
  skip "$1" "$2"
  stop_reason+=${stop_reason:+; }$3
}

# Starts a command that lasts as long as a move. It gets a process group of its own, so that Ctrl-C
# ends this script and not the migration.
launch() {
  local step=$1
  shift
  rm -f -- "$state/request.$step"
  set -m
  "$@" </dev/null >"$state/request.$step" 2>&1 &
  set +m
  requests[step]=$!
}

last_words_of_request() {
  awk 'NF { line = $0 } END { print line }' <"$state/request.$1"
}

# Before the first move.

is_next_of_its_guest() {
  ((previous[$1] < 0)) || is_done "${previous[$1]}"
}

is_at_rest() {
  [[ $is_fresh ]] || read_fleet
  is_moving "$1" || return 0
  is_fresh=
  return 1
}

# Sets `problem` if the target of a step takes no guest.
find_closure() {
  problem=
  if [[ ${host_states[${target_hosts[$1]}]} == open ]]; then
    check_target "$1"
  else
    problem="$host_word ${targets[$1]} is ${host_states[${target_hosts[$1]}]}"
  fi
}

# Sets `problem` if the guest of a step is at neither end of it.
find_displacement() {
  problem=
  if ! has_arrived "$1" && ! is_running_on "${guests[$1]}" "${source_hosts[$1]}"; then
    problem="${names[$1]} is no longer running on ${sources[$1]}: it is $(whereabouts "${guests[$1]}")"
  fi
}

# A guest may still be under way from a run that was cut short. Its room cannot be told until it rests.
check_fleet() {
  local step target is_checked=()
  read_fleet
  for step in "${!names[@]}"; do
    if is_done "$step"; then
      shorten_route "$step"
    elif is_next_of_its_guest "$step"; then
      wait_for "$timeout" is_at_rest "$step" ||
        fail "${names[step]} is being moved, and did not come to rest within $timeout s"
      find_displacement "$step"
      [[ ! $problem ]] || fail "$problem. Export and solve again"
    fi
    target=${target_hosts[step]}
    if ! is_done "$step" && [[ ! ${is_checked[target]} ]]; then
      is_checked[target]=yes
      find_closure "$step"
      [[ ! $problem ]] || fail "$problem. Export and solve again"
    fi
  done
}

# A move that needs others first may be refused only because they are not made yet. It is asked
# about when its turn comes.
ask_platform() {
  local step unchecked=0
  for step in "${!names[@]}"; do
    if is_done "$step" || has_arrived "$step" || [[ ${needs[step]} ]]; then continue; fi
    refusal=
    precheck "$step" || unchecked=$((unchecked + 1))
    [[ ! $refusal ]] || skip "$step" "the platform refuses it: $refusal"
  done
  ((unchecked == 0)) || echo "The platform could not check $unchecked of the moves in advance."
  is_fresh=
}

# Beginning a move.

# Guests that move as one are skipped as one.
skip_if_blocked() {
  local mate needed blocker=
  for mate in ${groups[${leaders[$1]}]}; do
    [[ ! ${skipped[mate]} ]] || blocker=$mate
    for needed in ${needs[mate]}; do is_done "$needed" || blocker=$needed; done
  done
  [[ ! $blocker ]] || skip "$1" "it depends on the move of ${names[blocker]}"
}

# Guests that move as one go one after another, as the platform may bring the others along.
has_a_turn() {
  local other host count
  ((${#down_since[@]} == 0)) || return 1
  for other in ${groups[${leaders[$1]}]}; do
    ((other >= $1)) || is_over "$other" || return 1
  done
  for host in "${source_hosts[$1]}" "${target_hosts[$1]}"; do
    count=0
    for other in "${!deadlines[@]}"; do
      if ((host == source_hosts[other] || host == target_hosts[other])); then count=$((count + 1)); fi
    done
    ((count < per_host)) || return 1
  done
}

# The target must hold what it has now, what is on its way there, and all that moves with this guest.
has_room() {
  local host=${target_hosts[$1]} other guest leader cpu=0 memory=0 use=0
  for other in "${wave[@]}"; do
    guest=${guests[other]}
    ((target_hosts[other] == host && counted_on[guest] != host)) || continue
    leader=${leaders[other]}
    ((leader == leaders[$1] || has_begun[leader])) || continue
    is_over "$other" && continue
    cpu=$((cpu + guest_cpu[guest]))
    memory=$((memory + guest_memory[guest]))
    use=$((use + guest_use[guest]))
  done
  find_shortage "$host" "$cpu" "$memory" "$use"
  [[ ! $shortage ]]
}

# Sets `problem` to what speaks against a move now, other than its room.
find_obstacle() {
  find_displacement "$1"
  [[ $problem ]] || find_closure "$1"
  [[ ! $problem ]] || return 0
  find_stray "${guests[$1]}"
  if [[ $stray ]]; then
    problem="it shares a rule with ${guest_names[stray]}, which someone has moved to ${place_names[stray]}"
  elif [[ ${needs[$1]} ]]; then
    refusal=
    precheck "$1" || :
    problem=${refusal:+the platform refuses it: $refusal}
  fi
}

mark_under_way() {
  local leader=${leaders[$1]}
  deadlines[$1]=$((SECONDS + timeout))
  has_begun[leader]=1
}

# Begins, skips or finishes a step, or leaves it waiting.
try_step() {
  [[ $is_fresh ]] || read_fleet
  if is_moving "$1"; then
    mark_under_way "$1"
    return
  fi
  if has_arrived "$1"; then
    finish "$1"
    return
  fi
  find_obstacle "$1"
  if [[ $problem ]]; then
    skip "$1" "$problem"
  elif has_room "$1"; then
    describe "$1"
    mark_under_way "$1"
    migrate "$1"
    is_fresh=
  elif ((${#deadlines[@]})); then
    # A move that is under way may yet make room.
    waiting+=("$1")
  else
    skip "$1" "${targets[$1]} has no room for it now, and lacks $shortage"
  fi
}

begin_what_can() {
  local step steps=("${waiting[@]}")
  waiting=()
  for step in "${steps[@]}"; do
    [[ ! $stop_reason ]] || skip "$step" "the run was stopped"
    skip_if_blocked "$step"
    if is_over "$step"; then
      continue
    elif has_a_turn "$step"; then
      try_step "$step"
    else
      waiting+=("$step")
    fi
  done
}

# Following a move.

# The guest may still arrive, and what hangs one move may hang the next, so the run stops.
check_deadline() {
  ((SECONDS > deadlines[$1])) || return 0
  stop_run "$1" "it did not arrive within $timeout s" \
    "the move of ${names[$1]} did not end within $timeout s, and may still be going on"
  [[ ! ${requests[$1]} ]] || abandon_request "${requests[$1]}"
  unset "requests[$1]"
}

follow_guest_that_is_down() {
  local guest=${guests[$1]}
  down_since[$1]=${2:-$SECONDS}
  if [[ $failure ]] || ((SECONDS > down_since[$1] + RESTART_SECONDS || SECONDS > deadlines[$1])); then
    unset "down_since[$1]"
    stop_run "$1" "${failure:-it did not come up}" \
      "${names[$1]} is down after its move: it is $(whereabouts "$guest")"
  fi
}

follow_ended_request() {
  local guest=${guests[$1]}
  failure=
  find_failure "$1"
  if [[ ${guest_states[guest]} != running ]]; then
    follow_guest_that_is_down "$@"
  elif [[ $failure ]]; then
    skip "$1" "$failure"
  elif ((places[guest] != source_hosts[$1])); then
    skip "$1" "it did not arrive, and is $(whereabouts "$guest")"
  elif [[ ${was_moving[$1]} ]]; then
    skip "$1" "the move began, and was given up"
  else
    check_deadline "$1"
  fi
}

follow() {
  local was_down_since=${down_since[$1]}
  unset "down_since[$1]"
  if [[ ${requests[$1]} ]]; then
    check_deadline "$1"
  elif is_moving "$1"; then
    was_moving[$1]=${request_statuses[$1]:+yes}
    check_deadline "$1"
  elif has_arrived "$1"; then
    finish "$1"
  elif [[ ${request_statuses[$1]} ]]; then
    follow_ended_request "$1" "$was_down_since"
  else
    # Someone else's move has ended, so the step is looked at anew.
    unset "deadlines[$1]"
    waiting+=("$1")
  fi
}

# The requests are collected first, so that the fleet is read as it is after they ended.
follow_moves() {
  local step
  for step in "${!requests[@]}"; do
    is_alive "${requests[step]}" && continue
    request_statuses[step]=0
    wait "${requests[step]}" || request_statuses[step]=$?
    unset "requests[step]"
  done
  read_fleet
  for step in "${!deadlines[@]}"; do follow "$step"; done
}

run_wave() {
  waiting=("${wave[@]}")
  while ((${#waiting[@]} + ${#deadlines[@]})); do
    begin_what_can
    if ((${#deadlines[@]})); then
      sleep "$poll"
      follow_moves
    fi
  done
}

# Reading back.

# Only a guest's last step says where it should be.
list_guest_faults() {
  local step has_next=()
  for step in "${previous[@]}"; do ((step < 0)) || has_next[step]=yes; done
  for step in "${!names[@]}"; do
    if ! is_done "$step"; then
      print_line "Skipped $(describe "$step"): ${skipped[step]}"
    elif [[ ! ${has_next[step]} ]] && ! has_arrived "$step"; then
      print_line "${names[step]} should run on ${targets[step]}, but is $(whereabouts "${guests[step]}")."
    fi
  done
}

list_host_faults() {
  local host is_target=()
  for host in "${target_hosts[@]}"; do is_target[host]=yes; done
  for host in "${!is_target[@]}"; do
    find_shortage "$host" 0 0 "${memory_unused[host]}"
    if [[ ${host_states[host]} != open ]]; then
      is_among "$host" "${freed_hosts[@]}" || print_line "${host_names[host]} is ${host_states[host]}."
    elif [[ $shortage ]]; then
      print_line "${host_names[host]} is overfull by $shortage."
    fi
  done
  for host in "${freed_hosts[@]}"; do
    ((residents[host] == 0)) ||
      print_line "${host_names[host]} is not free. Running there: ${residents[host]}."
  done
}

list_free_hosts() {
  local host
  for host in "${freed_hosts[@]}"; do
    [[ ${host_states[host]} == open || ${host_states[host]} == "in maintenance" ]] || continue
    ((residents[host])) || print_line "${host_names[host]} is free: it runs no workload."
  done
}

report() {
  local faults
  read_fleet
  list_free_hosts
  list_warnings
  faults=$(list_guest_faults && list_host_faults)
  [[ ! $faults ]] || printf '%s\n' "$faults"
  [[ ! $stop_reason ]] || exit 1
  [[ ! $faults ]] ||
    fail "the fleet is not as planned. Run again to retry what was skipped, or export and solve again"
  echo "Done. Every $guest_word that the plan moves runs where the plan has it, and no target is overfull."
}

clean_up() {
  local step
  for step in "${!deadlines[@]}"; do
    print_line "The move of ${names[step]} to ${targets[step]} may still be going on. The next run waits for it."
    [[ ! ${requests[step]} ]] || abandon_request "${requests[step]}"
  done
  # This is said here, so that a guest that is down is named however the run ends.
  [[ ! $stop_reason ]] || print_line "error: $stop_reason. No further move was begun" >&2
  return 0
}

apply() {
  local step
  check_fleet
  ask_platform
  for step in "${!names[@]}"; do
    wave+=("$step")
    if [[ ${waves[step + 1]} != "${waves[step]}" ]]; then
      run_wave
      wave=()
    fi
  done
  report
}
