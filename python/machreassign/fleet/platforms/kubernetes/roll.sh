# Kubernetes: it needs kubectl and machreassign, and acts on the current context.
#   APPLY_FLAGS  more flags for `machreassign apply`, such as --steer gate
# Each eviction renames a pod. So each round is planned again for the same nodes, from a new export.
host_word=node
given_flags=() pinned_pods=() flags=() held_now=()
export_file=$state/cluster.json

flag() {
  given_flags+=("$1")
}

pin() {
  pinned_pods+=("$1")
}

# Sets `flags`. A pinned pod may have gone, which is how its node is released.
find_flags() {
  local pod
  flags=("${given_flags[@]}")
  for pod in "${pinned_pods[@]}"; do
    call kubectl get pod --namespace "${pod%%/*}" --ignore-not-found -o name -- "${pod#*/}" ||
      fail "kubectl cannot read $pod: $complaint"
    [[ ! $answer ]] || flags+=("--pin=$pod")
  done
}

# A later run must not go on in another cluster, nor this one if someone changes the context.
require_same_context() {
  call kubectl config current-context || answer=
  [[ -e $state/context ]] || printf '%s' "$answer" >"$state/context"
  [[ $answer == "$(<"$state/context")" ]] ||
    fail "this schedule was begun in the context $(<"$state/context"), but the current one is $answer"
}

prepare() {
  type -P machreassign >/dev/null || fail "machreassign is not on the PATH"
  require_same_context
}

runs_this_script() { false; }

# The new plan of each round sees the nodes that are down, and `apply` guards each eviction.
await_cluster() {
  require_same_context
}

is_storage_well() { :; }

# Sets `batch` to the nodes that can go now, and `held_now` to those that only --force takes out.
plan_again() {
  local number name hold machine taken=()
  call kubectl get nodes,pods,pdb,pv,pvc,csinodes,ns,rs,sts -A -o json ||
    fail "kubectl cannot export the cluster: $complaint"
  cp -- "$state/answer" "$export_file"
  rm -rf -- "$state/now"
  find_flags
  find_pending "${!round_files[@]}"
  call machreassign roll "$export_file" -o "$state/now" "${flags[@]}" \
    "--machines=$(joined , "${found[@]}")" "--next=$(joined , "${batch[@]}")" ||
    fail "the round cannot be planned: $complaint"
  held_now=()
  while IFS=, read -r number name hold; do
    for machine in "${batch[@]}"; do
      [[ $number == 1 && $name == "${machine_names[machine]}" ]] || continue
      if [[ ! $hold ]]; then
        taken+=("$machine")
      elif is_excused "$machine"; then
        held_now+=("$machine")
      else
        print_line "$name is held now: $hold"
      fi
    done
  done < <(tr -d '\r' <"$state/now/rounds.csv")
  for machine in "${batch[@]}"; do
    is_among "$machine" "${taken[@]}" "${held_now[@]}" || print_line "Postponed: ${machine_names[machine]}."
  done
  batch=("${taken[@]}" "${held_now[@]}")
}

# Notes which nodes are ours to uncordon, before `apply` cordons them.
note_cordons() {
  local machine
  for machine in "${batch[@]}"; do
    call kubectl get node "${machine_names[machine]}" -o 'jsonpath={.spec.unschedulable}' ||
      fail "kubectl cannot read ${machine_names[machine]}: $complaint"
    [[ $answer == true ]] || : >"$state/closed.$machine"
  done
}

cordon_batch() {
  local machine
  for machine in "${batch[@]}"; do
    call kubectl cordon "${machine_names[machine]}" ||
      fail "kubectl cannot cordon ${machine_names[machine]}: $complaint"
  done
}

empty_batch() {
  local closing more_flags
  ((${#batch[@]})) || return 0
  plan_again
  ((${#batch[@]})) || return 0
  note_cordons
  closing=("--drain=$(joined , "${batch[@]}")")
  if ((${#held_now[@]})); then
    closing=("--cordon=$(joined , "${batch[@]}")" --survive 0)
    cordon_batch
  fi
  read -r -a more_flags <<<"$APPLY_FLAGS"
  run_child machreassign apply "$export_file" "$state/now/round-1.csv" "${flags[@]}" "${closing[@]}" \
    --timeout "$timeout" "${more_flags[@]}" --yes && return
  open_batch
  fail "round $(($1 + 1)) is not emptied. Run again to carry on"
}

# Lists the pods of a node that would not go with it in a drain.
# shellcheck disable=SC2016
RESIDENTS='{{range .items}}{{$stays := false}}
  {{- range .metadata.ownerReferences}}{{if or (eq .kind "DaemonSet") (eq .kind "Node")}}{{$stays = true}}{{end}}{{end}}
  {{- with .metadata.annotations}}{{if index . "kubernetes.io/config.mirror"}}{{$stays = true}}{{end}}{{end}}
  {{- with .spec.priority}}{{if lt . -10}}{{$stays = true}}{{end}}{{end}}
  {{- if not $stays}} {{.metadata.namespace}}/{{.metadata.name}}{{end}}{{end}}'

close_batch() {
  local machine name
  cordon_batch
  for machine in "${batch[@]}"; do
    name=${machine_names[machine]}
    if ! needs_command "$machine" || is_excused "$machine"; then continue; fi
    call kubectl get pods -A -o "go-template=$RESIDENTS" \
      --field-selector "spec.nodeName=$name,status.phase!=Succeeded,status.phase!=Failed" ||
      fail "kubectl cannot list the pods of $name: $complaint"
    [[ ! $answer ]] || fail "$name is not empty. Running there:$answer. Remove them, and run again"
  done
}

is_batch_up() {
  local machine
  for machine in "${batch[@]}"; do
    problem="${machine_names[machine]} is not ready"
    try_call kubectl get node "${machine_names[machine]}" \
      -o 'jsonpath={.status.conditions[?(@.type=="Ready")].status}' || return 1
    [[ $answer == True ]] || return 1
  done
}

open_batch() {
  local machine
  for machine in "${batch[@]}"; do
    [[ -e $state/closed.$machine ]] || continue
    call kubectl uncordon "${machine_names[machine]}" ||
      fail "kubectl cannot uncordon ${machine_names[machine]}: $complaint"
    rm -f -- "$state/closed.$machine"
  done
}
