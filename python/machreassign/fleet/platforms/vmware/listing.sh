# VMware: it needs govc, with GOVC_URL, GOVC_USERNAME and GOVC_PASSWORD set.
host_word=host
guest_word=VM
# An id may be used again in another vCenter, so a VM must have its name as well.
matches_names=1
given_url=$GOVC_URL

# SURVEY

# govc takes a default for nearly every flag from the environment, such as a datastore to move to.
for name in "${!GOVC_@}"; do
  case ${name#GOVC_} in
    URL | USERNAME | PASSWORD | CERTIFICATE | PRIVATE_KEY | INSECURE | TLS_* | PERSIST_SESSION | VIM_* | MIN_API_VERSION) ;;
    *) unset "$name" ;;
  esac
done
export GOVC_SHOW_UNRELEASED=true

# A plan over several vCenters names each.
use_server() {
  export GOVC_URL=${1:-$given_url}
}

# govc takes every name and path for a pattern.
literal() {
  local pattern=${1//\\/\\\\} sign
  for sign in '*' '?' '['; do pattern=${pattern//"$sign"/\\$sign}; done
  printf '%s' "$pattern"
}

# Reads what `govc object.collect -type` prints: an object, a property, its type and its value.
# shellcheck disable=SC2016
ROWS='
  function size(object, property, unit) {
    return sprintf("%.0f", value[object, property] * unit)
  }
  function print_host(host,    state, memory) {
    state = "open"
    if (value[host, "runtime.inMaintenanceMode"] != "false") state = "in maintenance"
    if (value[host, "runtime.connectionState"] != "connected") state = "not connected"
    # The export has whole MiB.
    memory = int((value[host, "summary.hardware.memorySize"] + MIB - 1) / MIB)
    print "host", server, id(host), value[host, "name"], state, size(host, "summary.hardware.numCpuCores", 1000),
      sprintf("%.0f", memory * MIB), size(host, "summary.quickStats.overallMemoryUsage", MIB)
  }
  function print_vm(vm,    state) {
    state = value[vm, "runtime.connectionState"]
    if (state == "connected" || state == "") state = "running"
    if (value[vm, "runtime.powerState"] != "poweredOn") state = "stopped"
    print "guest", server, id(vm), value[vm, "name"], state, size(vm, "summary.config.numCpu", 1000),
      size(vm, "summary.config.memorySizeMB", MIB), size(vm, "summary.quickStats.hostMemoryUsage", MIB),
      value[value[vm, "runtime.host"], "name"], (value[vm, "name"] ~ /^vCLS(-| \()/)
  }
  function id(object) {
    return substr(object, index(object, ":") + 1)
  }
  BEGIN { OFS = "\t"; MIB = 1048576; server = ENVIRON["SERVER"] }
  /^(HostSystem|VirtualMachine):/ {
    rest = $0
    sub(/^[^ ]+ +[^ ]+ +[^ ]+ */, "", rest)
    value[$1, $2] = rest
    objects[$1]
  }
  END {
    for (object in objects) {
      if (object ~ /^HostSystem/) print_host(object)
      else print_vm(object)
    }
  }'

# A host's own list of VMs is not read, as the simulator of vCenter does not keep it up to date.
list_server() {
  local hosts
  use_server "$1"
  call govc object.collect -type h / name runtime.connectionState runtime.inMaintenanceMode \
    summary.hardware.numCpuCores summary.hardware.memorySize summary.quickStats.overallMemoryUsage ||
    fail "govc cannot list the hosts: $complaint"
  hosts=$answer
  call govc object.collect -type m / name runtime.connectionState runtime.powerState runtime.host \
    summary.config.numCpu summary.config.memorySizeMB summary.quickStats.hostMemoryUsage ||
    fail "govc cannot list the VMs: $complaint"
  fleet_rows+=$(SERVER=$1 LC_ALL=C awk "$ROWS" <<<"$hosts"$'\n'"$answer")$'\n'
}

list_fleet() {
  local host server servers=("${guest_servers[@]}") listed=()
  for host in "${freed_hosts[@]}"; do servers+=("${host_servers[host]}"); done
  for server in "${servers[@]}"; do
    is_among "$server" "${listed[@]}" && continue
    listed+=("$server")
    list_server "$server"
  done
}

find_path() {
  call govc ls -L "$1" && path=$(literal "$answer")
}
