# VMware: it needs govc, with GOVC_URL, GOVC_USERNAME and GOVC_PASSWORD set.
# MIGRATIONS

# govc takes a default for nearly every flag from the environment, such as a datastore to move to.
for name in "${!GOVC_@}"; do
  case ${name#GOVC_} in
    URL | USERNAME | PASSWORD | CERTIFICATE | PRIVATE_KEY | INSECURE | TLS_* | PERSIST_SESSION | VIM_* | MIN_API_VERSION) ;;
    *) unset "$name" ;;
  esac
done
checked_hosts=$'\n'

# Runs govc for a step. A plan over several vCenters names each.
govc_for() {
  local server=${servers[$1]}
  shift
  if [[ $server ]]; then GOVC_URL=$server govc "$@"; else govc "$@"; fi
}

# govc takes every name and path for a pattern.
literal() {
  local pattern=${1//\\/\\\\} sign
  for sign in '*' '?' '['; do pattern=${pattern//"$sign"/\\$sign}; done
  printf '%s' "$pattern"
}

# Sets `found` to the reference of the one object of a type that has a name.
find_one() {
  found=$(govc_for "$1" find -i / -type "$2" -name "$(literal "$3")") || fail "govc cannot reach vCenter"
  [[ $found && $found != *$'\n'* ]] || fail "vCenter does not have exactly one $(shown "$3")"
}

read_property() {
  value=$(govc_for "$1" object.collect -s "$2" "$3") || fail "govc cannot read $3 of $(shown "$2")"
}

# Whether an object has an unfinished task of some kinds.
has_task() {
  local task tasks
  tasks=$(govc_for "$1" object.collect -s "$2" recentTask 2>/dev/null) || return
  for task in ${tasks//,/ }; do
    [[ $(govc_for "$1" object.collect -s "$task" info.state) =~ ^(running|queued)$ ]] || continue
    if govc_for "$1" object.collect -s "$task" info.descriptionId | grep -qiE "$3"; then return; fi
  done
  return 1
}

# Each question goes to vCenter, so there is nothing to renew.
refresh() { :; }

locate() {
  if [[ ${ids[$1]} ]]; then
    vm=VirtualMachine:${ids[$1]}
    read_property "$1" "$vm" name
    [[ $value == "${names[$1]}" ]] || fail "$(shown "$vm") is not $(shown "${names[$1]}")"
  else
    find_one "$1" m "${names[$1]}"
    vm=$found
  fi
  place='' is_busy=''
  if has_task "$1" "$vm" 'relocate|migrate|vmotion'; then is_busy=yes; fi
  read_property "$1" "$vm" runtime.powerState
  if [[ $value == poweredOn ]]; then
    read_property "$1" "$vm" runtime.host
    read_property "$1" "$value" name
    place=$value
  fi
}

check_target() {
  [[ $checked_hosts != *$'\n'"${servers[$1]} ${targets[$1]}"$'\n'* ]] || return 0
  checked_hosts+="${servers[$1]} ${targets[$1]}"$'\n'
  find_one "$1" h "${targets[$1]}"
  read_property "$1" "$found" runtime.inMaintenanceMode
  [[ $value == false ]] || fail "host $(shown "${targets[$1]}") is in maintenance"
  read_property "$1" "$found" runtime.connectionState
  [[ $value == connected ]] || fail "host $(shown "${targets[$1]}") is not connected"
  ! has_task "$1" "$found" enterMaintenanceMode || fail "host $(shown "${targets[$1]}") is entering maintenance"
}

check_fleet() {
  check_guests
}

# Sets the flags of a move. Without a pool, govc would move the VM to the cluster's root pool.
find_flags() {
  local host pool
  find_one "$1" h "${targets[$1]}"
  host=$(govc_for "$1" ls -L "$found") || return
  read_property "$1" "$vm" resourcePool
  pool=$(govc_for "$1" ls -L "$value") || return
  read_property "$1" "$vm" config.instanceUuid
  which=(-dc "$(literal "${host%%/host/*}")" -vm.uuid "$value")
  where=(-host "$(literal "$host")" -pool "$(literal "$pool")")
}

# vCenter's own check, which older versions of govc lack.
precheck() {
  local spec answer
  find_flags "$1" || return
  export GOVC_SHOW_UNRELEASED=true
  [[ $can_check ]] || [[ $(govc_for "$1" vm.check.relocate -h 2>&1) == *'can be relocated'* ]] || return
  can_check=yes
  spec=$(govc_for "$1" vm.migrate -spec "${which[@]}" "${where[@]}") || return
  answer=$(govc_for "$1" vm.check.relocate -json "${which[@]}" <<<"$spec") || return
  answer=$(tr -d '\n' <<<"$answer")
  if [[ $answer =~ \"[Ee]rror\":\ *\[\ *\{(.*) ]]; then
    refusal=${BASH_REMATCH[1]}
    [[ ! $refusal =~ ocalizedMessage\":\ *\"([^\"]+) ]] || refusal=${BASH_REMATCH[1]}
    refusal=${refusal:0:200}
  fi
}

# govc waits for the task, and fails with it.
migrate() {
  find_flags "$1" || return
  govc_for "$1" vm.migrate "${which[@]}" "${where[@]}" >/dev/null
}

check_task() { :; }
