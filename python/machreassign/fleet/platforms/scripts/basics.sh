state="$0.@MARK@.state"
timeout=${TIMEOUT:-900}
poll=${POLL:-2}
command_pid='' input='' is_exiting=''
HUNG=124

shown() {
  printf '%s' "${1//[[:cntrl:]]/?}"
}

print_line() {
  shown "$1"
  echo
}

fail() {
  print_line "error: $1" >&2
  exit 1
}

is_among() {
  local wanted=$1 each
  shift
  for each; do [[ $each != "$wanted" ]] || return 0; done
  return 1
}

is_alive() {
  kill -0 "$1" 2>/dev/null
}

end_process() {
  [[ $1 ]] || return 0
  { kill -KILL "$1" && wait "$1"; } 2>/dev/null || :
}

# Runs a command with $input as its input, and sets `answer` and `complaint` to what it prints.
# It returns $HUNG if the time is up. The output goes to files, since a child of a command that
# hangs would keep a pipe open. macOS has no `timeout`.
try_call() {
  local deadline=$((SECONDS + timeout)) status=0
  # In a process group of its own, a command of the clean-up is out of reach of a second signal.
  [[ ! $is_exiting ]] || set -m
  "$@" <<<"$input" >"$state/answer" 2>"$state/complaint" &
  set +m
  command_pid=$!
  while is_alive "$command_pid" && ((SECONDS <= deadline)); do sleep 0.02; done
  if is_alive "$command_pid"; then
    end_process "$command_pid"
    status=$HUNG
  else
    wait "$command_pid" || status=$?
  fi
  command_pid=
  answer=$(<"$state/answer")
  complaint=$(tr '\n' ' ' <"$state/complaint")
  complaint=${complaint% }
  return "$status"
}

# As `try_call`, but a command that hangs ends the run.
call() {
  local status=0
  try_call "$@" || status=$?
  ((status != HUNG)) || fail "$1 $2 did not answer within $timeout s. Run again to carry on"
  return "$status"
}

# Runs a test until it passes, and returns 1 once a number of seconds is up.
wait_for() {
  local deadline=$((SECONDS + $1))
  shift
  until "$@"; do
    ((SECONDS <= deadline)) || return 1
    sleep "$poll"
  done
}

# Two runs of one plan would each take the room that the other has counted on.
take_lock() {
  local holder
  holder=$(readlink -- "$state/lock") || holder=
  if [[ $holder ]] && ! is_alive "$holder"; then rm -f -- "$state/lock"; fi
  ln -s -- "$$" "$state/lock" 2>/dev/null ||
    fail "this script is already running, as process $holder. If it is not, remove $state/lock"
}

# A second signal must not cut the clean-up short.
on_exit() {
  local status=$?
  trap '' HUP INT PIPE TERM
  set +e
  is_exiting=yes
  end_process "$command_pid"
  clean_up || status=1
  rm -f -- "$state/lock"
  exit "$status"
}

begin_run() {
  [[ $timeout =~ ^[1-9][0-9]{0,8}$ ]] || fail "TIMEOUT: expected a whole number of seconds; found $timeout"
  mkdir -p -- "$state"
  take_lock
  trap on_exit EXIT
  trap 'exit 129' HUP
  trap 'exit 130' INT
  trap 'exit 141' PIPE
  trap 'exit 143' TERM
}
