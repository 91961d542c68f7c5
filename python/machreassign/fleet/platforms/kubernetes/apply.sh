# Kubernetes: it acts on kubectl's current context. Pods are evicted, and the scheduler places their
# replacements. Nodes that the plan empties stay cordoned once all is done.
#   UNHOLD=opt-out    also evict pods that are annotated not to be evicted
uids=() paths=() bodies=() choice_of_step=() node_names=() choices=() emptied_nodes=() spared_nodes=()
has_reported='' waiting_before=''
# So many pods are evicted at a time. It grows by one with each replacement that becomes ready.
width=1
# More is faster, and takes more pods down before a fault such as a registry's is noticed.
MOST_AT_ONCE=4
# The scheduler retries a pod within ten seconds of a change.
RETRY_SECONDS=15
# While the script cleans up it ignores signals, so it does not wait as long for an answer.
CLEAN_UP_SECONDS=30
# A pod with a lower priority is a placeholder, which is meant to wait.
LOWEST_REAL_PRIORITY=-10

OWNER='.metadata.ownerReferences[?(@.controller==true)]'
READY='{.status.conditions[?(@.type=="Ready")].status}'
UNSCHEDULED='{.status.conditions[?(@.type=="PodScheduled")].reason}'
POD_ROWS="{range .items[*]}{.metadata.name}|{.metadata.uid}|{.spec.nodeName}|{$OWNER.uid}|"
POD_ROWS+="{.metadata.deletionTimestamp}|{.status.phase}|$READY|$UNSCHEDULED|"
POD_ROWS+="{$OWNER.apiVersion}|{$OWNER.kind}|{$OWNER.name}"'{"\n"}{end}'
CONTROLLER_ROW="{.metadata.uid}|{.metadata.deletionTimestamp}|{.spec.replicas}|{$OWNER.kind}|{$OWNER.name}|"
CONTROLLER_ROW+='{.status.conditions[?(@.status=="True")].type}|{.status.failed}|{.spec.backoffLimit}'
CPU_REQUESTS='{.spec.containers[*].resources.requests.cpu} {.spec.overhead.cpu} '
CPU_REQUESTS+='{.spec.initContainers[?(@.restartPolicy=="Always")].resources.requests.cpu}'
REQUESTS="$CPU_REQUESTS|${CPU_REQUESTS//.cpu/.memory}"
OPT_OUTS='{.metadata.annotations.cluster-autoscaler\.kubernetes\.io/safe-to-evict}|'
OPT_OUTS+='{.metadata.annotations.karpenter\.sh/do-not-disrupt}|{.metadata.annotations.karpenter\.sh/do-not-evict}|'
OPT_OUTS+='{.metadata.annotations}'
TEMPLATE_ROWS=${REQUESTS//.spec./.spec.template.spec.}'{"\n"}{.spec.template.metadata.labels}{"\n"}'
TEMPLATE_ROWS+='{.spec.template.metadata.annotations}{"\n"}{.spec.template.spec}'
WAITING_ROWS="{range .items[*]}{.metadata.uid}|{.spec.priority}|$UNSCHEDULED|"
WAITING_ROWS+='{.metadata.namespace}/{.metadata.name}{"\n"}{end}'
RESIDENT_ROWS="{range .items[*]}{$OWNER.kind}|{.metadata.deletionTimestamp}|{.status.phase}|"
RESIDENT_ROWS+='{.metadata.namespace}/{.metadata.name}{"\n"}{end}'
NODE_ROW="{.spec.unschedulable}|$READY"
ROOM_ROWS="{range .items[*]}node|{.metadata.name}|$NODE_ROW|"
ROOM_ROWS+='{.status.allocatable.cpu}|{.status.allocatable.memory}|{.status.allocatable.pods}{"\n"}{end}'
LOAD_ROWS="{range .items[*]}pod|{.spec.nodeName}|{.spec.priority}|$REQUESTS"'{"\n"}{end}'

node() {
  node_names+=("$1")
}

# A choice has the numbers of the nodes on which some pods may run.
choice() {
  choices+=("$1")
}

emptied() {
  emptied_nodes+=("$1")
}

step() {
  add_step "$@"
  uids+=("$5")
  paths+=("$6")
  bodies+=("$7")
  choice_of_step+=("$8")
}

preview() {
  local node step
  for node in "${emptied_nodes[@]}"; do print_line "cordon $node"; done
  for step in "${!names[@]}"; do describe "$step"; done
  echo "This script evicts these pods, but it does not follow the plan: the scheduler puts each"
  echo "replacement where it likes. \`machreassign apply\` sends them to the planned nodes."
}

# The seconds for which a pod may find no node before the script acts on that.
patience() {
  echo $((timeout < 60 ? 2 : timeout / 30))
}

# Cordons.

node_record() {
  printf '%s/%s.%s' "$state" "$1" "$(printf '%s' "$2" | cksum | tr ' ' .)"
}

# The file that records that this script cordoned a node, and holds its name.
cordon_record() {
  node_record cordon "$1"
}

count_records() {
  local records=("$state/$1".*)
  if [[ -e ${records[0]} ]]; then echo "${#records[@]}"; else echo 0; fi
}

# Whether a node that was to be freed has been given back to a replacement.
is_kept() {
  [[ -e $(node_record kept "$1") ]]
}

read_node() {
  call kubectl get node -o "jsonpath=$NODE_ROW" -- "$1" || fail "cannot read node $1: $complaint"
  IFS='|' read -r is_cordoned is_node_ready <<<"$answer"
}

# A node that someone else has cordoned is left to them.
cordon() {
  read_node "$1"
  [[ $is_cordoned != true ]] || return 0
  printf '%s' "$1" >"$(cordon_record "$1")"
  call kubectl cordon -- "$1" || fail "cannot cordon $1: $complaint"
  print_line "$answer"
}

uncordon() {
  if try_call kubectl uncordon -- "$1" || [[ $complaint == *NotFound* ]]; then
    rm -- "$(cordon_record "$1")"
  else
    print_line "error: $1 may still be cordoned. Run: kubectl uncordon $1" >&2
    return 1
  fi
}

uncordon_all_but() {
  local record node status=0
  for record in "$state"/cordon.*; do
    [[ -e $record ]] || continue
    node=$(<"$record")
    is_among "$node" "$@" || uncordon "$node" || status=1
  done
  return "$status"
}

# The scheduler has used the room that the plan had for a replacement, so it gets its old node back.
give_back() {
  [[ -e $(cordon_record "$1") ]] || return 0
  uncordon "$1" || exit 1
  ! is_among "$1" "${emptied_nodes[@]}" || : >"$(node_record kept "$1")"
  print_line "A replacement found no node, so $1 is uncordoned"
}

# Pods and their controllers.

# Runs `kubectl get` in the namespace of a step.
get() {
  local step=$1
  shift
  call kubectl get "--namespace=${names[step]%%/*}" "$@"
}

read_pods() {
  get "$1" pods -o "jsonpath=$POD_ROWS" || fail "cannot list the pods beside ${names[$1]}: $complaint"
  pods=$answer
}

# Tells whether a step's pod is still there as it was exported, and sets what is known of it.
is_there() {
  local name node phase
  while IFS='|' read -r name pod_uid node owner deleted phase _ _ owner_version owner_kind owner_name; do
    [[ $phase != Succeeded && $phase != Failed ]] || continue
    if [[ $name == "${names[$1]#*/}" && $node == "${sources[$1]}" && $pod_uid == "${uids[$1]:-$pod_uid}" ]]; then
      return
    fi
  done <<<"$pods"
  return 1
}

# Counts an owner's pods, those that are ready and those that find no node. `known` gets their
# uids, and `landed` the nodes of those that are not in an earlier list.
count_replicas() {
  local uid node own is_deleted phase is_ready unscheduled
  replicas=0 ready=0 unschedulable=0 known='' landed=()
  while IFS='|' read -r _ uid node own is_deleted phase is_ready unscheduled _; do
    [[ $own == "$1" && ! $is_deleted && $phase != Failed ]] || continue
    replicas=$((replicas + 1))
    known+=" $uid"
    [[ $is_ready != True && $phase != Succeeded ]] || ready=$((ready + 1))
    [[ $unscheduled != Unschedulable ]] || unschedulable=$((unschedulable + 1))
    [[ ! $node || " $2 " == *" $uid "* ]] || landed+=("$node")
  done <<<"$pods"
}

# Sets `resource` to the name by which kubectl knows a kind. Two groups may have a kind of one name.
name_resource() {
  resource=$2
  [[ $1 != */* ]] || resource=$2.${1#*/}.${1%/*}
}

# Takes a step, a resource and a name. `controller_uid` is empty if there is no such controller.
read_controller() {
  get "$1" "$2" --ignore-not-found -o "jsonpath=$CONTROLLER_ROW" -- "$3" || return
  IFS='|' read -r controller_uid controller_deleted size parent_kind parent_name conditions \
    failures most_failures <<<"$answer"
}

# Looking before an eviction. Each of these sets `reason` if the pod must be spared.

check_controller() {
  name_resource "$owner_version" "$owner_kind"
  if [[ ! $owner ]]; then
    reason="it has no controller, so nothing would replace it"
  elif ! read_controller "$1" "$resource" "$owner_name"; then
    reason="its controller cannot be read: $complaint"
  elif [[ $controller_uid != "$owner" || $controller_deleted ]]; then
    reason="its controller is gone or being deleted"
  elif [[ $owner_kind == Job ]] && ((failures >= ${most_failures:-failures + 1})); then
    reason="its Job would fail, and not replace it"
  fi
}

# During a rollout, a ReplicaSet may have all its pods while the Deployment lacks some.
check_workload() {
  local wanted
  count_replicas "$owner" ''
  wanted=${size:-$replicas}
  if [[ $parent_kind == Deployment ]]; then
    read_controller "$1" Deployment.v1.apps "$parent_name" ||
      reason="its Deployment cannot be read: $complaint"
    ((size <= wanted)) || wanted=$size
  fi
  if ((ready < wanted || ready < replicas)); then
    reason="its workload is not whole: $ready of $((wanted > replicas ? wanted : replicas)) pods of $owner_name are ready"
  fi
}

check_opt_out() {
  local is_safe do_not_disrupt do_not_evict annotations
  get "$1" pod --ignore-not-found -o "jsonpath=$REQUESTS|$OPT_OUTS" -- "${names[$1]#*/}" ||
    fail "cannot read ${names[$1]}: $complaint"
  IFS='|' read -r pod_cpu pod_memory is_safe do_not_disrupt do_not_evict annotations <<<"$answer"
  [[ $UNHOLD != opt-out ]] || return 0
  if [[ ${is_safe:-true} != true || ${do_not_disrupt:-false} != false || ${do_not_evict:-false} != false ||
    $annotations == *'"descheduler.alpha.kubernetes.io/prefer-no-eviction":'* ]]; then
    reason="it is annotated not to be evicted. UNHOLD=opt-out overrides that"
  fi
}

# Adds up a list of Kubernetes quantities.
TOTAL='
  function total(list,    amounts, each, suffix, sum) {
    split(list, amounts, " ")
    for (each in amounts) {
      suffix = amounts[each]
      sub(/^[0-9.]+([eE][0-9]+)?/, "", suffix)
      if (suffix == "m") sum += amounts[each] / 1000
      else if (suffix == "") sum += amounts[each]
      else sum += amounts[each] * (suffix ~ /i/ ? 1024 : 1000) ^ index("KMGTPE", toupper(substr(suffix, 1, 1)))
    }
    return sum
  }
  # Thousandths do not add up exactly.
  function exceeds(amount, limit) {
    return amount > limit * (1 + 1e-12)
  }'

is_more() {
  LC_ALL=C awk "$TOTAL"' BEGIN { exit !exceeds(total(ARGV[1]), total(ARGV[2])) }' "$1" "$2"
}

# The server is asked, in a dry run, about a pod made from the template. It may also refuse for
# reasons that the replacement would not meet, such as our rights or a full quota. A pod may have
# been resized, so `pod_cpu` and `pod_memory` are raised to what its replacement will request.
check_replacement() {
  local requests labels annotations spec pod
  get "$1" "$resource" -o "jsonpath=$TEMPLATE_ROWS" -- "$owner_name" || return 0
  { read -r requests && read -r labels && read -r annotations && read -r spec; } <<<"$answer" || return 0
  pod='{"apiVersion":"v1","kind":"Pod","metadata":{"generateName":"dry-run-",'
  pod+='"labels":'${labels:-null}',"annotations":'${annotations:-null}',"ownerReferences":[{"controller":true,'
  pod+="\"apiVersion\":\"$owner_version\",\"kind\":\"$owner_kind\",\"name\":\"$owner_name\",\"uid\":\"$owner\"}]},"
  pod+="\"spec\":$spec}"
  if input=$pod call kubectl create "--namespace=${names[$1]%%/*}" --dry-run=server --validate=false \
    -o "jsonpath=$REQUESTS" -f -; then
    requests=$answer
  elif [[ $complaint =~ violates\ PodSecurity|denied\ (the\ )?request|failed\ calling\ webhook ||
    $complaint =~ looking\ up\ service\ account|no\ PriorityClass|RuntimeClass ]]; then
    reason="its replacement would be refused: $complaint"
    return
  fi
  if is_more "${requests%|*}" "$pod_cpu"; then pod_cpu=${requests%|*}; fi
  if is_more "${requests#*|}" "$pod_memory"; then pod_memory=${requests#*|}; fi
}

# Reads ROOM_ROWS, LOAD_ROWS and these rows, and succeeds if a candidate can hold what is coming:
#   candidate|NODE
#   coming|CPU|MEMORY
# shellcheck disable=SC2016
FITS=$TOTAL'
  function fits(node) {
    return is_open[node] && pods[node] + coming_pods <= most_pods[node] &&
      !exceeds(cpu[node] + coming_cpu, most_cpu[node]) && !exceeds(memory[node] + coming_memory, most_memory[node])
  }
  $1 == "candidate" { candidates[$2] }
  $1 == "coming" { coming_cpu += total($2); coming_memory += total($3); coming_pods++ }
  $1 == "node" {
    is_open[$2] = ($3 != "true" && $4 == "True")
    most_cpu[$2] = total($5); most_memory[$2] = total($6); most_pods[$2] = total($7)
  }
  $1 == "pod" && $3 + 0 >= lowest_priority { cpu[$2] += total($4); memory[$2] += total($5); pods[$2]++ }
  END {
    for (node in candidates) if (fits(node)) exit 0
    exit 1
  }'

# Whether one of some nodes has room now for this replacement and those that the batch waits for.
has_room() {
  local rows of_nodes='' of_pods='status.phase!=Succeeded,status.phase!=Failed'
  (($#)) || return 1
  if (($# == 1)); then
    of_nodes=metadata.name=$1
    of_pods+=,spec.nodeName=$1
  fi
  printf -v rows 'candidate|%s\n' "$@"
  rows+="${coming}coming|$pod_cpu|$pod_memory"$'\n'
  call kubectl get nodes "--field-selector=$of_nodes" -o "jsonpath=$ROOM_ROWS" ||
    fail "cannot list the nodes: $complaint"
  rows+=$answer$'\n'
  call kubectl get pods --all-namespaces "--field-selector=$of_pods" -o "jsonpath=$LOAD_ROWS" ||
    fail "cannot list the pods: $complaint"
  LC_ALL=C awk -F '|' -v "lowest_priority=$LOWEST_REAL_PRIORITY" "$FITS" <<<"$rows$answer"
}

# The scheduler may have put earlier replacements on the target, and so left room on other nodes.
check_room() {
  local number others=()
  has_room "${targets[$1]}" && return
  for number in ${choices[${choice_of_step[$1]}]}; do
    [[ ${node_names[number]} == "${sources[$1]}" ]] || others+=("${node_names[number]}")
  done
  has_room "${others[@]}" && return
  lacks_room=yes
  reason="neither ${targets[$1]} nor another node that it may run on has room for its replacement"
}

# Takes a step, and any further checks.
find_reason_to_spare() {
  local check
  reason='' lacks_room=''
  for check in check_controller check_workload check_opt_out check_replacement "${@:2}"; do
    [[ $reason ]] || "$check" "$1"
  done
}

# Evicting.

# The next run looks at a skipped step again, unless it is marked as done.
skip() {
  print_line "${names[$1]} was skipped, as $2"
  : >"$state/skipped.$1"
}

skip_for_good() {
  skip "$@"
  : >"$state/done.$1"
}

spare() {
  skip "$1" "$reason"
  spared_nodes+=("${sources[$1]}")
}

# Whether a node that the plan empties keeps a pod, so that evicting its others would buy nothing.
cannot_be_freed() {
  is_among "$1" "${spared_nodes[@]}" && is_among "$1" "${emptied_nodes[@]}"
}

# No node is begun that cannot be emptied. Room is left out, as earlier moves may make it.
spare_in_advance() {
  local step
  for step in "${!names[@]}"; do
    if is_done "$step" || ! is_among "${sources[step]}" "${emptied_nodes[@]}"; then continue; fi
    read_pods "$step"
    if ! is_there "$step" || [[ $deleted ]]; then continue; fi
    find_reason_to_spare "$step"
    [[ ! $reason ]] || spare "$step"
  done
}

# What a later run needs to wait for the replacement. The pod's own uid is among those known.
record_beginning() {
  printf '%s\n' "$pod_uid $owner $resource $owner_name $ready$known" >"$state/begun.$1"
}

read_beginning() {
  read -r evicted_uid evicted_owner resource controller_name were_ready were_known <"$state/begun.$1"
}

# Evicts, skips or puts off a pod. It fails while a disruption budget refuses, and is then tried from the start.
try_eviction() {
  read_pods "$1"
  if ! is_there "$1" || [[ $deleted ]]; then
    skip_for_good "$1" "it has gone, finished or is being deleted"
    return
  fi
  # This keeps the replacement from landing where it was.
  is_among "${sources[$1]}" "${receivers[@]}" || cordon "${sources[$1]}"
  find_reason_to_spare "$1" check_room
  if [[ $lacks_room && $coming ]]; then
    # The replacements that are on their way may turn out to leave room.
    later+=("$1")
    return
  elif [[ $reason ]]; then
    spare "$1"
    return
  fi
  record_beginning "$1"
  if input=${bodies[$1]} call kubectl create --raw "${paths[$1]}" -f -; then
    : >"$state/evicted.$1"
    coming+="coming|$pod_cpu|$pod_memory"$'\n'
    describe "$1"
    return
  fi
  [[ $complaint == *TooManyRequests* || $complaint == *"disruption budget"* ]] ||
    fail "the eviction of ${names[$1]} failed: $complaint"
  rm -- "$state/begun.$1"
  return 1
}

# Waiting for a replacement.

is_evicted_pod_there() {
  is_there "$1" && [[ $pod_uid == "$evicted_uid" ]]
}

# Whether a workload has as many ready pods as before. A scale-down may have left it needing fewer.
is_whole_again() {
  count_replicas "$evicted_owner" "$were_known"
  ((ready < were_ready)) || return 0
  read_controller "$1" "$resource" "$controller_name" || return
  [[ $resource != Job.* || $conditions != *Failed* ]] || fail "the Job of ${names[$1]} has failed"
  [[ $controller_uid == "$evicted_owner" && $conditions != *Complete* ]] || return 0
  [[ $size ]] && ((ready >= size))
}

mind_unschedulable_replacement() {
  ((unschedulable)) || unschedulable_since=$SECONDS
  local waited=$((SECONDS - unschedulable_since))
  ((waited <= $(patience))) || give_back "${sources[$1]}"
  ((waited <= $(patience) + RETRY_SECONDS)) || fail "the replacement of ${names[$1]} finds no node"
}

is_replaced() {
  read_pods "$1"
  if is_evicted_pod_there "$1"; then
    unschedulable_since=$SECONDS
    trouble="did not stop"
    return 1
  fi
  ! is_whole_again "$1" || return 0
  trouble="was not replaced by a ready pod"
  mind_unschedulable_replacement "$1"
  return 1
}

await_replacement() {
  local unschedulable_since=$SECONDS trouble
  read_beginning "$1"
  wait_for "$timeout" is_replaced "$1" ||
    fail "${names[$1]} $trouble within $timeout s. The next run waits for that before it evicts another"
  if is_among "${targets[$1]}" "${landed[@]}"; then
    : >"$state/planned.$1"
  elif ((${#landed[@]})); then
    print_line "${names[$1]} was replaced on ${landed[*]}, not on ${targets[$1]}" >>"$state/differences"
  fi
  : >"$state/done.$1"
}

# An earlier run may have stopped at a replacement, or before its eviction was accepted.
finish_earlier_run() {
  local step
  for step in "${!names[@]}"; do
    is_done "$step" && continue
    rm -f -- "$state/skipped.$step"
    [[ -e $state/begun.$step ]] || continue
    read_beginning "$step"
    read_pods "$step"
    if is_evicted_pod_there "$step" && [[ ! $deleted ]]; then
      rm -- "$state/begun.$step"
    else
      await_replacement "$step"
    fi
  done
}

# Pods of others that wait for a node.

# Sets `waiting_now` to a line for each, with its uid and its name.
list_waiting_pods() {
  local uid priority unscheduled name
  call kubectl get pods --all-namespaces --field-selector=spec.nodeName=,status.phase=Pending \
    -o "jsonpath=$WAITING_ROWS" || fail "cannot list the pending pods: $complaint"
  waiting_now=
  while IFS='|' read -r uid priority unscheduled name; do
    if [[ $unscheduled == Unschedulable && $waiting_before != *"$uid "* ]] && ((priority >= LOWEST_REAL_PRIORITY)); then
      waiting_now+="$uid $name"$'\n'
    fi
  done <<<"$answer"
}

have_found_nodes() {
  local uid
  list_waiting_pods
  while read -r uid still_waiting; do
    [[ ! $uid || $1 != *"$uid "* ]] || return 1
  done <<<"$waiting_now"
}

check_waiting_pods() {
  local still_waiting
  (($(count_records cordon))) || return 0
  list_waiting_pods
  [[ ! $waiting_now ]] || wait_for "$(patience)" have_found_nodes "$waiting_now" ||
    fail "$still_waiting has begun to wait for a node, and may need one that this script has cordoned"
}

# The waves.

# Whether the pod of a step belongs to a workload of which the batch has already taken one.
shares_workload() {
  local step=$1 other
  shift
  (($#)) || return 1
  read_pods "$step"
  is_there "$step" || return 1
  for other; do
    read_beginning "$other"
    [[ $evicted_owner != "$owner" ]] || return 0
  done
  return 1
}

# Evicts the next few pods of `queue`, and waits until they are replaced.
run_batch() {
  local step batch=() later=() coming=''
  check_waiting_pods
  for step in "${queue[@]}"; do
    if is_kept "${sources[step]}"; then
      skip_for_good "$step" "its node cannot be freed"
    elif cannot_be_freed "${sources[step]}"; then
      [[ -e $state/skipped.$step ]] || skip "$step" "${sources[step]} cannot be freed anyway"
    elif ((${#batch[@]} >= width || ${#later[@]} > MOST_AT_ONCE)) || shares_workload "$step" "${batch[@]}"; then
      later+=("$step")
    else
      wait_for "$timeout" try_eviction "$step" ||
        fail "a disruption budget did not let ${names[step]} go within $timeout s. Run again to carry on"
      [[ ! -e $state/begun.$step ]] || batch+=("$step")
    fi
  done
  queue=("${later[@]}")
  for step in "${batch[@]}"; do
    await_replacement "$step"
    if ((${#landed[@]} && width < MOST_AT_ONCE)); then width=$((width + 1)); fi
  done
}

run_wave() {
  local step queue=("$@") receivers=()
  for step; do receivers+=("${targets[step]}"); done
  while ((${#queue[@]})); do run_batch; done
  uncordon_all_but "${emptied_nodes[@]}" || exit 1
}

check_targets() {
  local step checked=()
  for step in "${!names[@]}"; do
    if is_done "$step" || is_among "${targets[step]}" "${checked[@]}"; then continue; fi
    checked+=("${targets[step]}")
    read_node "${targets[step]}"
    [[ $is_node_ready == True && ($is_cordoned != true || -e $(cordon_record "${targets[step]}")) ]] ||
      fail "node ${targets[step]} is cordoned or not ready. Export and solve again"
  done
}

# Reading back.

totals() {
  printf 'Evicted: %s. Replaced as planned: %s. Skipped: %s. %s\n' \
    "$(count_records evicted)" "$(count_records planned)" "$(count_records skipped)" "$1"
}

# A replacement may have become ready, and failed since.
check_workloads_again() {
  local step checked=()
  for step in "${!names[@]}"; do
    [[ -e $state/begun.$step ]] || continue
    read_beginning "$step"
    is_among "$evicted_owner" "${checked[@]}" && continue
    checked+=("$evicted_owner")
    read_pods "$step"
    is_whole_again "$step" ||
      fail "$controller_name, which replaced ${names[step]}, has only $ready of $were_ready pods ready now"
  done
}

# Sets `residents` to the pods on a node other than its daemons, and fails if one is terminating.
has_none_terminating() {
  local kind is_deleted phase name
  call kubectl get pods --all-namespaces "--field-selector=spec.nodeName=$1" -o "jsonpath=$RESIDENT_ROWS" ||
    fail "cannot list the pods on $1: $complaint"
  residents=
  while IFS='|' read -r kind is_deleted phase name; do
    [[ $name && $kind != DaemonSet && $kind != Node ]] || continue
    if [[ $is_deleted ]]; then
      residents+=" $name (terminating)"
    elif [[ $phase != Succeeded && $phase != Failed ]]; then
      residents+=" $name"
    fi
  done <<<"$answer"
  [[ $residents != *"(terminating)"* ]]
}

# Prints what has become of a node that the plan empties, and fails unless it is free.
report_node() {
  if is_kept "$1"; then
    print_line "$1 is not freed, since a replacement found no other node"
    return 1
  fi
  wait_for "$(patience)" has_none_terminating "$1" || :
  if [[ $residents && -e $(cordon_record "$1") ]] && is_among "$1" "${spared_nodes[@]}"; then
    uncordon "$1" || exit 1
  fi
  read_node "$1"
  if [[ $is_cordoned != true ]]; then
    print_line "$1 is not cordoned, and runs${residents:- nothing but daemons}"
    return 1
  fi
  print_line "$1 stays cordoned, and runs${residents:- nothing but daemons}"
  [[ ! $residents ]]
}

# It fails if a pod was spared, or if a node that was to be freed is not.
report() {
  local node freed=0
  check_workloads_again
  check_waiting_pods
  [[ ! -e $state/differences ]] || cat -- "$state/differences"
  for node in "${emptied_nodes[@]}"; do
    if report_node "$node"; then freed=$((freed + 1)); fi
  done
  rm -f -- "$state"/cordon.*
  totals "Nodes freed: $freed of ${#emptied_nodes[@]}."
  has_reported=yes
  [[ ! -e $state/differences ]] ||
    echo "The load is not as the plan promised. Export again to see what it is."
  ((freed == ${#emptied_nodes[@]} && ${#spared_nodes[@]} == 0))
}

clean_up() {
  ((timeout < CLEAN_UP_SECONDS)) || timeout=$CLEAN_UP_SECONDS
  [[ $has_reported ]] || totals "It stopped early, and lifts its cordons."
  uncordon_all_but
}

apply() {
  local node step wave=()
  finish_earlier_run
  check_targets
  spare_in_advance
  list_waiting_pods
  waiting_before=$waiting_now
  for node in "${emptied_nodes[@]}"; do is_kept "$node" || cannot_be_freed "$node" || cordon "$node"; done
  for step in "${!names[@]}"; do
    is_done "$step" || wave+=("$step")
    if [[ ${waves[step + 1]} != "${waves[step]}" ]]; then
      run_wave "${wave[@]}"
      wave=()
    fi
  done
  report
}
