# The moves of a wave run side by side. --per-host N, after --apply, is the most for one host.
per_host=2
ids=() servers=() previous=() leaders=() needs=() pids=()

step() {
  add_step "$@"
  ids+=("$5") servers+=("$6") previous+=("$7") leaders+=("$8") needs+=("$9")
}

preview() {
  local at
  for at in "${!names[@]}"; do describe "$at"; done
}

is_skipped() {
  [[ -e $state/skipped.$1 ]]
}

skip() {
  is_skipped "$1" || printf '%s' "$2" >"$state/skipped.$1"
}

# Sets `party` to the steps that move as one with a leader, and are still to do.
find_party() {
  local at
  party=()
  for ((at = $1; at < ${#names[@]} && waves[at] == waves[$1]; at++)); do
    if ((leaders[at] == $1)) && ! is_done "$at"; then party+=("$at"); fi
  done
}

# A guest is at the start of its next step, or at the end of it if the last run was cut short.
check_guests() {
  local at
  for at in "${!names[@]}"; do
    is_done "$at" && continue
    check_target "$at"
    if ((previous[at] < 0)) || is_done "${previous[at]}"; then
      locate "$at"
      [[ $place == "${sources[at]}" || $place == "${targets[at]}" ]] ||
        fail "$(shown "${names[at]}") is no longer running on $(shown "${sources[at]}"). Export and solve again"
    fi
  done
}

# A move that needs others first may be refused only because they are not made yet. It is asked
# about again when its turn comes.
ask_platform() {
  local at unchecked=0
  for at in "${!names[@]}"; do
    is_done "$at" && continue
    locate "$at"
    [[ $place == "${targets[at]}" || $is_busy ]] && continue
    refusal=
    precheck "$at" || unchecked=$((unchecked + 1))
    [[ ! $refusal || ${needs[at]} ]] || skip "$at" "the platform refuses it: $refusal"
  done
  ((unchecked == 0)) || echo "The platform could not check $unchecked of the moves in advance."
}

is_settled() {
  locate "$1"
  [[ ! $is_busy ]]
}

has_ended() {
  locate "$1"
  [[ $place != "${targets[$1]}" || $is_busy ]] || return 0
  check_task "$1"
  return 1
}

# A guest may be under way already: an earlier run asked for it, or it follows its group.
move() {
  describe "$1"
  wait_until "it did not come to rest" is_settled "$1"
  if [[ $place != "${targets[$1]}" ]]; then
    refusal=
    [[ ! ${needs[$1]} ]] || precheck "$1" || :
    [[ ! $refusal ]] || fail "the platform refuses it: $refusal"
    migrate "$1" || fail "the move failed"
    wait_until "it did not arrive" has_ended "$1"
  fi
  : >"$state/done.$1"
}

# Runs in the background. A failure ends it, and leaves its reason for the summary.
move_party() {
  local current
  fail() {
    skip "$current" "$1"
    exit 1
  }
  for current in "${party[@]}"; do move "$current"; done
}

# Skips a party if one of its moves is refused, or needs a move that was not made.
is_blocked() {
  local at other blocker=
  for at in "${party[@]}"; do
    if is_skipped "$at"; then blocker=$at; fi
    for other in ${needs[at]}; do is_done "$other" || blocker=$other; done
  done
  [[ $blocker ]] || return 1
  for at in "${party[@]}"; do skip "$at" "it depends on the move of ${names[blocker]}"; done
}

has_a_turn() {
  local at host count
  for host in "${sources[$1]}" "${targets[$1]}"; do
    count=0
    for at in "${!pids[@]}"; do
      if [[ $host == "${sources[at]}" || $host == "${targets[at]}" ]]; then count=$((count + 1)); fi
    done
    ((count < per_host)) || return 1
  done
}

run_wave() {
  local at waiting=("$@") later
  while ((${#waiting[@]} + ${#pids[@]})); do
    later=()
    for at in "${waiting[@]}"; do
      has_a_turn "$at" || { later+=("$at") && continue; }
      find_party "$at"
      if ((${#party[@]})) && ! is_blocked; then
        move_party &
        pids[at]=$!
      fi
    done
    waiting=("${later[@]}")
    ((${#pids[@]} == 0)) || sleep 0.2
    for at in "${!pids[@]}"; do kill -0 "${pids[at]}" 2>/dev/null || unset 'pids[at]'; done
  done
}

# Reads back where each guest is. Only a guest's last step says where it should be.
report() {
  local at faults=0 has_next=()
  for at in "${previous[@]}"; do ((at < 0)) || has_next[at]=yes; done
  refresh
  for at in "${!names[@]}"; do
    if ! is_done "$at"; then
      skip "$at" "it moves as one with a guest whose move failed"
      printf 'Skipped %s: %s\n' "$(describe "$at")" "$(shown "$(<"$state/skipped.$at")")"
    else
      [[ ! ${has_next[at]} ]] || continue
      is_cached=yes locate "$at"
      [[ $place != "${targets[at]}" ]] || continue
      printf '%s is on %s, not on %s.\n' "$(shown "${names[at]}")" \
        "$(shown "${place:-no running host}")" "$(shown "${targets[at]}")"
    fi
    faults=$((faults + 1))
  done
  ((faults == 0)) || fail "$faults of ${#names[@]} moves did not go as planned. Run again to retry those that were skipped"
  echo "Done. Every guest that the plan moves is where the plan has it."
}

apply() {
  local at wave=()
  # A migration that has begun goes on without this script, and the next run waits for it.
  trap '((${#pids[@]} == 0)) || kill "${pids[@]}" 2>/dev/null || :' EXIT
  rm -f -- "$state"/skipped.*
  refresh
  is_cached=yes check_fleet
  is_cached=yes ask_platform
  for at in "${!names[@]}"; do
    if ((leaders[at] == at)); then wave+=("$at"); fi
    if [[ ${waves[at + 1]} != "${waves[at]}" ]]; then
      run_wave "${wave[@]}"
      wave=()
    fi
  done
  report
}
