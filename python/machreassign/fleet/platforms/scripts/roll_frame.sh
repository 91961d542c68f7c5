#!/usr/bin/env bash
# Takes machines out in rounds, by a schedule of machreassign. With no argument it only prints them.
#   --apply COMMAND...  act, or carry on. COMMAND gets a machine's name as its last argument, and
#                       runs for all the machines of a round at once, without a terminal
#   --held              after --apply: also take out the held machines, where they are empty by now
#   --force             after --apply: take them out even so. What runs there goes down with them
#   TIMEOUT             seconds to wait for one move or one question (default 900)
#   WAIT                seconds to wait for COMMAND, for the machines or for the storage (default 3600)
#   SETTLE              seconds for which a machine must stay up after COMMAND (default 60)
#   HEALTH              a command of yours that succeeds if the next round may begin. It replaces
#                       our own look at vSAN or Ceph
# Progress and the output of COMMAND are kept in a folder beside this file.
#
# The parts that it shares with the scripts of moves set more variables than it needs.
# shellcheck disable=SC2034
set -eo pipefail

# The platform's part may change the environment, and the user's commands must not notice.
user_environment=$(export -p)

# BASICS

# The platform defines `host_word` and these functions:
#   prepare         checks that it has what it needs
#   await_cluster   waits until the machines that `batch` counts on are up
#   empty_batch     makes the moves of a round. It may drop machines from `batch`, to postpone them
#   close_batch     keeps new work off `batch`, and fails if work is left there that `force` does not excuse
#   is_batch_up     sets `problem` and fails while a machine of `batch` is not up
#   open_batch      undoes what `close_batch` did
#   is_storage_well sets `problem` and fails while the storage of a machine lacks a copy
#   runs_this_script  tells whether this script would go down with a machine
wait=${WAIT:-3600}
settle=${SETTLE:-60}
here=$(dirname -- "$0")
machine_names=() clusters=() is_in_service=() serves_storage=() holds=() is_needed=() unplanned=()
round_files=() round_machines=() is_round_held=() round_moves=()
batch=() user_command=() takes_held='' force='' child='' problem='' up_since=''

machine() {
  machine_names+=("$1")
  clusters+=("$2")
  is_in_service+=("$3")
  serves_storage+=("$4")
  holds+=("$5")
  is_needed+=("$6")
  (($7 == 0)) || unplanned+=("$((${#machine_names[@]} - 1))")
}

round() {
  round_files+=("$here/$1")
  round_machines+=("$2")
  is_round_held+=("$3")
  round_moves+=("$4")
}

# The names of some machines, with the first argument between them.
joined() {
  local separator=$1 machine text=
  shift
  for machine; do text+=${text:+$separator}${machine_names[machine]}; done
  printf '%s' "$text"
}

# Sets `found` to the machines that are not done, in some rounds.
find_pending() {
  local number machine
  found=()
  for number; do
    for machine in ${round_machines[number]}; do
      [[ -e $state/done.$machine ]] || found+=("$machine")
    done
  done
}

preview() {
  local number machine
  for number in "${!round_files[@]}"; do
    find_pending "$number"
    if [[ ${round_machines[number]} ]] && ((${#found[@]} == 0)); then
      echo "round $((number + 1)): done"
      continue
    fi
    print_line "round $((number + 1)): $(joined ', ' "${found[@]}") (moves: ${round_moves[number]})"
    for machine in "${found[@]}"; do
      [[ ! ${holds[machine]} ]] || print_line "  ${machine_names[machine]} is held: ${holds[machine]}"
    done
  done
}

# Bash heeds a signal only between commands, so a long one runs in the background.
run_child() {
  local status=0
  "$@" &
  child=$!
  wait "$child" || status=$?
  child=
  return "$status"
}

# Runs a command line of the user's with some more arguments.
as_user() (
  eval "$user_environment" 2>/dev/null || :
  exec bash -c "$1 \"\$@\"" command "${@:2}"
)

is_excused() {
  [[ $force && ${holds[$1]} ]]
}

# The user's command.

# In a process group of its own, it outlives Ctrl-C and a closed terminal.
start_command() {
  print_line "${machine_names[$1]}: running ${user_command[0]}"
  rm -f -- "$state/status.$1"
  set -m
  (
    trap '' HUP
    set +e
    as_user '' "${user_command[@]}" "${machine_names[$1]}"
    echo "$?" >"$state/ending.$1"
    mv -- "$state/ending.$1" "$state/status.$1"
  ) </dev/null >>"$state/output.$1" 2>&1 &
  set +m
  echo "$!" >"$state/pid.$1"
}

is_command_running() {
  [[ -e $state/pid.$1 && ! -e $state/status.$1 ]] && is_alive "$(<"$state/pid.$1")"
}

has_command_ended() {
  ! is_command_running "$1"
}

# A command that has restarted this very machine could leave no status.
has_command_succeeded() {
  if [[ -e $state/status.$1 ]]; then
    [[ $(<"$state/status.$1") == 0 ]]
  else
    [[ -e $state/pid.$1 ]] && has_command_ended "$1" && runs_this_script "$1"
  fi
}

needs_command() {
  ! has_command_succeeded "$1" && ! is_command_running "$1"
}

run_commands_on() {
  local machine failures=0
  for machine; do
    if needs_command "$machine"; then start_command "$machine"; fi
  done
  for machine; do
    wait_for "$wait" has_command_ended "$machine" ||
      fail "the command on ${machine_names[machine]} has not ended within $wait s. Run again to wait longer"
    has_command_succeeded "$machine" && continue
    failures=$((failures + 1))
    print_line "The command failed on ${machine_names[machine]}. Its output is in $state/output.$machine"
    print_line "If the work is done all the same, put 0 into $state/status.$machine"
  done
  ((failures == 0)) || fail "the round stays out of service. Run again to retry where the command failed"
}

run_commands() {
  local machine others=() own=()
  for machine in "${batch[@]}"; do
    if runs_this_script "$machine"; then own+=("$machine"); else others+=("$machine"); fi
  done
  run_commands_on "${others[@]}"
  if ((${#own[@]})) && needs_command "${own[0]}"; then
    echo "This script runs on the next $host_word. If that restarts, run the script again afterwards."
  fi
  run_commands_on "${own[@]}"
}

# Waiting for the fleet.

# A command may return before the restart that it has asked for.
has_settled() {
  if ! is_batch_up; then
    up_since=
    return 1
  fi
  up_since=${up_since:-$SECONDS}
  problem="they have not yet been up for $settle s"
  ((SECONDS >= up_since + settle))
}

is_healthy() {
  local machine
  if [[ $HEALTH ]]; then
    problem="HEALTH fails"
    try_call as_user "$HEALTH"
    return
  fi
  for machine in "${batch[@]}"; do
    ((serves_storage[machine] == 0)) || is_storage_well "$machine" || return 1
  done
}

await_health() {
  is_healthy && return
  print_line "Waiting, as $problem."
  wait_for "$wait" is_healthy ||
    fail "after $wait s, $problem. Run again to wait longer, or set HEALTH to a check of your own"
}

# A round.

# The record of `batch` makes a later run finish these machines before it begins any other.
finish_batch() {
  local machine
  printf '%s\n' "${batch[*]}" >"$state/batch"
  for machine in "${batch[@]}"; do
    if needs_command "$machine"; then
      close_batch
      break
    fi
  done
  run_commands
  up_since=
  wait_for "$((wait + settle))" has_settled || fail "after $wait s, $problem. Run again to wait longer"
  open_batch
  await_health
  for machine in "${batch[@]}"; do : >"$state/done.$machine"; done
  rm -f -- "$state/batch"
  print_line "Back in service: $(joined ', ' "${batch[@]}")."
}

run_round() {
  local machine
  find_pending "$1"
  batch=("${found[@]}")
  [[ ${round_machines[$1]} ]] || empty_batch "$1"
  ((${#batch[@]})) || return 0
  for machine in "${batch[@]}"; do
    ((is_needed[machine] == 0)) || [[ $force ]] ||
      fail "${machine_names[machine]} is held: ${holds[machine]}. Only --force takes it out"
  done
  print_line "Round $(($1 + 1)) of ${#round_files[@]}: $(joined ', ' "${batch[@]}")"
  await_cluster
  await_health
  empty_batch "$1"
  ((${#batch[@]})) || return 0
  # The moves may have taken hours.
  await_cluster
  await_health
  finish_batch
}

name_unplanned() {
  ((${#unplanned[@]})) || return 0
  print_line "In no round, as planning ran out of time: $(joined , "${unplanned[@]}")"
}

report() {
  local machine are_all_held=yes
  name_unplanned
  find_pending "${!round_files[@]}"
  if ((${#found[@]} == 0)); then
    echo "Done. The command has succeeded on every $host_word of the schedule."
    return
  fi
  for machine in "${found[@]}"; do
    [[ ${holds[machine]} && ! $takes_held ]] || are_all_held=
    [[ ! ${holds[machine]} ]] || print_line "${machine_names[machine]} is held: ${holds[machine]}."
  done
  [[ $are_all_held ]] || fail "some could not be taken out now. Run again to retry them"
  echo "All others are done. Release what holds these and run again with --held, or use --force."
  exit 3
}

clean_up() {
  local machine
  if [[ $child ]]; then kill -TERM "$child" 2>/dev/null && wait "$child"; fi
  for machine in "${batch[@]}"; do
    if is_command_running "$machine"; then
      print_line "The command on ${machine_names[machine]} goes on. The next run waits for it."
    fi
  done
  [[ ! -e $state/batch ]] || print_line "Not yet back in service: $(joined ', ' "${batch[@]}")."
  find_pending "${!round_files[@]}"
  ((${#found[@]} == 0)) || print_line "Still to do: $(joined , "${found[@]}")"
  return 0
}

# A batch of which no machine was touched is begun anew in its turn, with all the checks.
carry_on() {
  local machine
  read -r -a batch <"$state/batch"
  for machine in "${batch[@]}"; do
    [[ -e $state/closed.$machine || -e $state/pid.$machine ]] || continue
    print_line "Carrying on with $(joined ', ' "${batch[@]}")"
    finish_batch
    return
  done
  rm -f -- "$state/batch"
}

apply() {
  local number
  prepare
  [[ ! -e $state/batch ]] || carry_on
  for number in "${!round_files[@]}"; do
    if ((is_round_held[number] == 0)) || [[ $takes_held ]]; then run_round "$number"; fi
  done
  report
}

usage() {
  printf 'usage: %s [--apply [--held | --force] COMMAND...]\n' "$0" >&2
  exit 2
}

# PLATFORM

# DATA

if (($# == 0)); then
  preview
  name_unplanned
  echo "Nothing was changed. Run with --apply and your command to act."
  exit
fi
[[ $1 == --apply ]] || usage
shift
case $1 in
  --held) takes_held=yes && shift ;;
  --force) takes_held=yes force=yes && shift ;;
esac
[[ $1 != -- ]] || shift
[[ $1 && $1 != -* ]] || usage
user_command=("$@")
type -P -- "$1" >/dev/null || fail "COMMAND: expected a program that can be run; found $1"
[[ $wait =~ ^[1-9][0-9]{0,8}$ ]] || fail "WAIT: expected a whole number of seconds; found $wait"
[[ $settle =~ ^(0|[1-9][0-9]{0,8})$ ]] || fail "SETTLE: expected a whole number of seconds; found $settle"
begin_run
apply
