ids=() servers=() previous=()

step() {
  add_step "$@"
  ids+=("$5") servers+=("$6") previous+=("$7")
}

preview() {
  local at
  for at in "${!names[@]}"; do describe "$at"; done
}

has_arrived() {
  locate "$1"
  [[ $place == "${targets[$1]}" ]]
}

# A guest is at the start of its next step, or at the end of it if the last run was cut short.
check_guests() {
  local at
  for at in "${!names[@]}"; do
    is_done "$at" && continue
    check_target "$at"
    if ((previous[at] < 0)) || is_done "${previous[at]}"; then
      has_arrived "$at" || [[ $place == "${sources[at]}" ]] ||
        fail "$(shown "${names[at]}") is no longer running on $(shown "${sources[at]}"). Export and solve again"
    fi
  done
}

# Guests move one at a time, so that no link or host is swamped.
apply() {
  local at
  check_fleet
  for at in "${!names[@]}"; do
    is_done "$at" && continue
    describe "$at"
    if ! has_arrived "$at"; then
      migrate "$at" || fail "the move of $(shown "${names[at]}") failed. Run again to carry on"
      wait_until "$(shown "${names[at]}") did not arrive" has_arrived "$at"
    fi
    : >"$state/done.$at"
  done
  echo "Done. Every guest is where the plan has it."
}
