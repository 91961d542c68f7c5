#!/usr/bin/env bash
# Carries out a plan by machreassign. With no argument it only prints what it would do.
#   --apply    act, or carry on after a failure
#   TIMEOUT    seconds to wait for one step (default 900)
# Progress is kept in a folder beside this file.
set -eo pipefail

state="$0.@MARK@.state"
timeout=${TIMEOUT:-900}
poll=${POLL:-2}
per_host=
waves=() names=() sources=() targets=()

fail() {
  printf 'error: %s\n' "$1" >&2
  exit 1
}

shown() {
  printf '%s' "$1" | LC_ALL=C tr '\000-\037\177' '?'
}

add_step() {
  waves+=("$1") names+=("$2") sources+=("$3") targets+=("$4")
}

describe() {
  printf 'wave %s: %s from %s to %s\n' "${waves[$1]}" \
    "$(shown "${names[$1]}")" "$(shown "${sources[$1]}")" "$(shown "${targets[$1]}")"
}

is_done() {
  [[ -e $state/done.$1 ]]
}

# Runs a test until it passes, or fails with a message once the time is up.
wait_until() {
  local message=$1 deadline=$((SECONDS + timeout))
  shift
  until "$@"; do
    ((SECONDS < deadline)) || fail "$message within $timeout s. Run again to carry on"
    sleep "$poll"
  done
}

# PLATFORM

# DATA

if [[ $per_host && $2 == --per-host && $# == 3 && $3 =~ ^[1-9][0-9]{0,3}$ ]]; then
  per_host=$3
  set -- "$1"
fi

case "$#:$1" in
  0:)
    preview
    echo "Nothing was changed. Run with --apply to act."
    ;;
  1:--apply)
    trap 'exit 129' HUP
    trap 'exit 130' INT
    trap 'exit 141' PIPE
    trap 'exit 143' TERM
    mkdir -p -- "$state"
    apply
    ;;
  *)
    printf 'usage: %s [--apply%s]\n' "$0" "${per_host:+ [--per-host N]}" >&2
    exit 2
    ;;
esac
