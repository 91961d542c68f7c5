# VMware: it needs govc, with GOVC_URL, GOVC_USERNAME and GOVC_PASSWORD set.
# MIGRATIONS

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

locate() {
  if [[ ${ids[$1]} ]]; then
    vm=VirtualMachine:${ids[$1]}
    read_property "$1" "$vm" name
    [[ $value == "${names[$1]}" ]] || fail "$(shown "$vm") is not $(shown "${names[$1]}")"
  else
    find_one "$1" m "${names[$1]}"
    vm=$found
  fi
  place=
  read_property "$1" "$vm" runtime.powerState
  if [[ $value == poweredOn ]]; then
    read_property "$1" "$vm" runtime.host
    read_property "$1" "$value" name
    place=$value
  fi
}

check_target() {
  find_one "$1" h "${targets[$1]}"
  read_property "$1" "$found" runtime.inMaintenanceMode
  [[ $value == false ]] || fail "host $(shown "${targets[$1]}") is in maintenance"
  read_property "$1" "$found" runtime.connectionState
  [[ $value == connected ]] || fail "host $(shown "${targets[$1]}") is not connected"
}

check_fleet() {
  check_guests
}

# Without a pool, govc would also move the VM into the cluster's root resource pool.
migrate() {
  local host pool
  find_one "$1" h "${targets[$1]}"
  host=$(govc_for "$1" ls -L "$found") || return
  read_property "$1" "$vm" resourcePool
  pool=$(govc_for "$1" ls -L "$value") || return
  read_property "$1" "$vm" config.instanceUuid
  govc_for "$1" vm.migrate -dc "$(literal "${host%%/host/*}")" -host "$(literal "$host")" \
    -pool "$(literal "$pool")" -vm.uuid "$value"
}
