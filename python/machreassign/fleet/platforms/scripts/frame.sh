#!/usr/bin/env bash
# Carries out a plan by machreassign. With no argument it only prints what it would do.
#   --apply    act, or carry on after a failure
#   TIMEOUT    seconds to wait for one step or one command (default 900)
# Progress is kept in a folder beside this file.
set -eo pipefail

# BASICS

per_host=
waves=() names=() sources=() targets=()

add_step() {
  waves+=("$1")
  names+=("$2")
  sources+=("$3")
  targets+=("$4")
}

describe() {
  print_line "wave ${waves[$1]}: ${names[$1]} from ${sources[$1]} to ${targets[$1]}"
}

is_done() {
  [[ -e $state/done.$1 ]]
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
    begin_run
    apply
    ;;
  *)
    printf 'usage: %s [--apply%s]\n' "$0" "${per_host:+ [--per-host N]}" >&2
    exit 2
    ;;
esac
