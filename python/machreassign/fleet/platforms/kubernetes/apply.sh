# Kubernetes: it acts on kubectl's current context. Pods are evicted, and the scheduler places their
# replacements. Nodes that the plan empties stay cordoned once all is done.
uids=() paths=() bodies=() emptied_nodes=() has_reported=
POD_ROWS='{range .items[*]}{.metadata.name}|{.metadata.uid}|{.spec.nodeName}|'
POD_ROWS+='{.metadata.ownerReferences[?(@.controller==true)].uid}|{.metadata.deletionTimestamp}|'
POD_ROWS+='{.metadata.ownerReferences[?(@.controller==true)].kind}/'
POD_ROWS+='{.metadata.ownerReferences[?(@.controller==true)].name}|'
POD_ROWS+='{.status.phase}|{.status.conditions[?(@.type=="Ready")].status}{"\n"}{end}'
NODE_ROW='{.spec.unschedulable}|{.status.conditions[?(@.type=="Ready")].status}'

emptied() {
  emptied_nodes+=("$1")
}

step() {
  add_step "$@"
  uids+=("$5") paths+=("$6") bodies+=("$7")
}

preview() {
  local node at
  for node in "${emptied_nodes[@]}"; do printf 'cordon %s\n' "$(shown "$node")"; done
  for at in "${!names[@]}"; do describe "$at"; done
  echo "This script evicts these pods, but it does not follow the plan: the scheduler puts each"
  echo "replacement where it likes. \`machreassign apply\` sends them to the planned nodes."
}

is_among() {
  local wanted=$1 each
  shift
  for each; do [[ $each != "$wanted" ]] || return 0; done
  return 1
}

node_record() {
  printf '%s/%s.%s' "$state" "$1" "$(printf '%s' "$2" | cksum | tr ' ' .)"
}

# The file that records that this script cordoned a node, and holds its name.
cordon_record() {
  node_record cordon "$1"
}

# Whether a node that was to be freed has been given back to a replacement.
is_kept() {
  [[ -e $(node_record kept "$1") ]]
}

read_node() {
  node_row=$(kubectl get node -o "jsonpath=$NODE_ROW" -- "$1") || fail "cannot read node $(shown "$1")"
}

# A node that someone else has cordoned is left to them.
cordon() {
  read_node "$1"
  [[ $node_row != true* ]] || return 0
  printf '%s' "$1" >"$(cordon_record "$1")"
  kubectl cordon -- "$1" || fail "cannot cordon $(shown "$1")"
}

uncordon_all_but() {
  local record node status=0
  for record in "$state"/cordon.*; do
    [[ -e $record ]] || continue
    node=$(<"$record")
    is_among "$node" "$@" && continue
    if kubectl uncordon -- "$node" >/dev/null; then
      rm -- "$record"
    else
      printf 'error: %s is still cordoned; uncordon it by hand\n' "$(shown "$node")" >&2
      status=1
    fi
  done
  return $status
}

# The scheduler has used the room that the plan had for a replacement, so it gets its old node back.
give_back() {
  [[ -e $(cordon_record "$1") ]] || return 0
  kubectl uncordon -- "$1" >/dev/null || fail "cannot uncordon $(shown "$1")"
  rm -- "$(cordon_record "$1")"
  ! is_among "$1" "${emptied_nodes[@]}" || : >"$(node_record kept "$1")"
  printf 'A replacement found no node, so %s is uncordoned\n' "$(shown "$1")"
}

on_exit() {
  trap '' HUP INT PIPE TERM
  [[ $has_reported ]] || totals "It stopped early, and lifts its cordons." || true
  uncordon_all_but || exit 1
}

read_pods() {
  pods=$(kubectl get pods "--namespace=${names[$1]%%/*}" -o "jsonpath=$POD_ROWS") ||
    fail "cannot list the pods beside $(shown "${names[$1]}")"
}

# Tells whether a step's pod still runs as it was exported, and sets its `owner` and `controller`.
is_there() {
  local name uid node phase
  while IFS='|' read -r name uid node owner _ controller phase _; do
    [[ $phase != Succeeded && $phase != Failed ]] || continue
    if [[ $name == "${names[$1]#*/}" && $node == "${sources[$1]}" && $uid == "${uids[$1]:-$uid}" ]]; then
      [[ ! -e $state/begun.$1 || $(<"$state/begun.$1") == *" $uid "* ]] && return
    fi
  done <<<"$pods"
  return 1
}

# Counts an owner's pods that have a node, that are ready and that have no node.
# Those not in a list are new.
count_replicas() {
  local uid node own deleted phase is_ready
  placed=0 ready=0 pending=0 known=' ' landed=()
  while IFS='|' read -r _ uid node own deleted _ phase is_ready; do
    [[ $own == "$1" && ! $deleted && $phase != Failed ]] || continue
    [[ $node ]] || { pending=$((pending + 1)) && continue; }
    placed=$((placed + 1)) known+="$uid "
    [[ $is_ready != True && $phase != Succeeded ]] || ready=$((ready + 1))
    [[ $2 == *" $uid "* ]] || landed+=("$node")
  done <<<"$pods"
}

check_fleet() {
  local at
  for at in "${!names[@]}"; do
    is_done "$at" && continue
    read_node "${targets[at]}"
    [[ $node_row == *True && ($node_row != true* || -e $(cordon_record "${targets[at]}")) ]] ||
      fail "node $(shown "${targets[at]}") is cordoned or not ready. Export and solve again"
  done
}

skip() {
  printf '%s was skipped, as %s\n' "$(shown "${names[$1]}")" "$2" | tee -- "$state/skipped.$1"
  : >"$state/done.$1"
}

begin() {
  [[ ! -e $state/begun.$1 ]] || return 0
  read_pods "$1"
  if ! is_there "$1"; then
    skip "$1" "it has gone or finished"
  elif is_kept "${sources[$1]}"; then
    skip "$1" "its node cannot be freed"
  elif [[ ! $owner ]]; then
    skip "$1" "it has no controller, so nothing would replace it"
  else
    count_replicas "$owner" ''
    printf '%s %s %s %s%s' "$owner" "$controller" "$placed" "$ready" "$known" >"$state/begun.$1"
  fi
}

# A disruption budget refuses for now, and anything else for good.
is_evicted() {
  local answer
  read_pods "$1"
  is_there "$1" || return 0
  answer=$(kubectl create --raw "${paths[$1]}" -f - 2>&1 <<<"${bodies[$1]}") && return
  [[ $answer == *TooManyRequests* || $answer == *"disruption budget"* ]] ||
    fail "the eviction of $(shown "${names[$1]}") was refused: $answer"
  return 1
}

# Sets `size` to the number of pods that a controller wants now. A Job that has ended wants none.
read_size() {
  local row rows='{.metadata.uid}|{.spec.replicas}|{.status.conditions[?(@.status=="True")].type}'
  row=$(kubectl get "${2%%/*}" "--namespace=${names[$1]%%/*}" --ignore-not-found \
    -o "jsonpath=$rows" -- "${2#*/}") || row='?||'
  size=${row#*|} size=${size%%|*}
  [[ $row && ($2 != Job/* || ($row != *Complete* && $row != *Failed*)) ]] || size=0
}

is_replaced() {
  local wanted_owner its_controller were_placed were_ready were_known
  read_pods "$1"
  ! is_there "$1" || return 1
  read -r wanted_owner its_controller were_placed were_ready were_known <<<"$(<"$state/begun.$1")"
  count_replicas "$wanted_owner" " $were_known "
  ((placed < were_placed || ready < were_ready)) || return 0
  if ((pending && placed < were_placed && SECONDS >= waiting_since + timeout / 30)); then
    give_back "${sources[$1]}"
  fi
  # A scale-down or a rollout may have left the controller with no need for a replacement.
  read_size "$1" "$its_controller"
  [[ $size ]] && ((placed >= size && ready >= (size < were_ready ? size : were_ready)))
}

run_wave() {
  local at receivers=() begun=()
  for at; do receivers+=("${targets[at]}"); done
  for at; do
    begin "$at"
    is_done "$at" && continue
    begun+=("$at")
    # This keeps the replacement from landing where it was.
    is_among "${sources[at]}" "${receivers[@]}" || is_kept "${sources[at]}" ||
      cordon "${sources[at]}"
  done
  for at in "${begun[@]}"; do
    describe "$at"
    wait_until "a disruption budget did not let $(shown "${names[at]}") go" is_evicted "$at"
    : >"$state/evicted.$at"
  done
  for at in "${begun[@]}"; do
    waiting_since=$SECONDS
    wait_until "$(shown "${names[at]}") was not replaced by a ready pod" is_replaced "$at"
    if is_among "${targets[at]}" "${landed[@]}"; then
      : >"$state/planned.$at"
    elif ((${#landed[@]})); then
      printf '%s was replaced on %s, not on %s\n' "$(shown "${names[at]}")" \
        "$(shown "${landed[*]}")" "$(shown "${targets[at]}")" >>"$state/differences"
    fi
    : >"$state/done.$at"
  done
  uncordon_all_but "${emptied_nodes[@]}"
}

count_records() {
  local records=("$state/$1".*)
  if [[ -e ${records[0]} ]]; then echo "${#records[@]}"; else echo 0; fi
}

totals() {
  printf 'Evicted: %s. Replaced as planned: %s. Skipped: %s. %s\n' \
    "$(count_records evicted)" "$(count_records planned)" "$(count_records skipped)" "$1"
}

# It fails if a node that was to be freed still runs a workload.
report() {
  local node left freed=0
  local rows='{range .items[*]}{.metadata.ownerReferences[*].kind} {.metadata.namespace}/{.metadata.name}{"\n"}{end}'
  [[ ! -e $state/differences ]] || cat -- "$state/differences"
  for node in "${emptied_nodes[@]}"; do
    if is_kept "$node"; then
      printf '%s is not freed, since a replacement found no other node\n' "$(shown "$node")"
      continue
    fi
    left=$(kubectl get pods --all-namespaces -o "jsonpath=$rows" \
      "--field-selector=spec.nodeName=$node,status.phase!=Succeeded,status.phase!=Failed") ||
      fail "cannot list the pods on $(shown "$node")"
    left=$(awk '$1 != "DaemonSet" && $1 != "Node" && NF { printf " %s", $NF }' <<<"$left")
    [[ $left ]] || freed=$((freed + 1))
    printf '%s stays cordoned, and runs%s\n' "$(shown "$node")" "${left:- nothing but daemons}"
  done
  totals "Nodes freed: $freed of ${#emptied_nodes[@]}."
  has_reported=yes
  [[ ! -e $state/differences ]] ||
    echo "The load is not as the plan promised. Export again to see what it is."
  ((freed == ${#emptied_nodes[@]}))
}

apply() {
  local node at wave=()
  trap on_exit EXIT
  check_fleet
  for node in "${emptied_nodes[@]}"; do is_kept "$node" || cordon "$node"; done
  for at in "${!names[@]}"; do
    is_done "$at" || wave+=("$at")
    if [[ ${waves[at + 1]} != "${waves[at]}" ]]; then
      run_wave "${wave[@]}"
      wave=()
    fi
  done
  rm -f -- "$state"/cordon.*
  report
}
