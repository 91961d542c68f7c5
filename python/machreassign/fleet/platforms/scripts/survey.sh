# What the hosts hold now, and whether they have room. CPU is in thousandths, and memory in bytes.
#
# The platform's `list_fleet` adds two kinds of rows to `fleet_rows`, with tabs between the fields:
#   host  SERVER HANDLE NAME STATE CPU MEMORY MEMORY_IN_USE
#   guest SERVER HANDLE NAME STATE CPU MEMORY MEMORY_IN_USE HOST_NAME IS_AGENT
# A host that takes guests is `open`. A guest is `running`, `moving`, `stopped`, or in a state that
# the platform has a word for. An agent is a guest that does not stop a host from being free.
host_names=() host_servers=() limits_use=() freed_hosts=()
guest_names=() guest_servers=() routes=() guest_rules=()
# Only some platforms need the handles of hosts.
# shellcheck disable=SC2034
host_handles=() host_states=() cpu_free=() memory_free=() memory_unused=() residents=()
guest_handles=() guest_states=() guest_cpu=() guest_memory=() guest_use=()
places=() place_names=() counted_on=()
planned_rows='' is_fresh=''
NOWHERE=-1

# The platform's lists have a line for each name, so names are compared up to a control character.
host() {
  local number=${#host_names[@]} row
  host_names+=("$1")
  host_servers+=("$2")
  limits_use+=("$7")
  (($8 == 0)) || freed_hosts+=("$number")
  printf -v row '%s\t' planned-host "$2" "$number" "${1%%[[:cntrl:]]*}" "$3" "$4" "$5" "$6"
  planned_rows+=$row$'\n'
}

guest() {
  local row
  printf -v row '%s\t' planned-guest "$3" "${#guest_names[@]}" "${1%%[[:cntrl:]]*}" "$2"
  planned_rows+=$row$'\n'
  guest_names+=("$1")
  guest_servers+=("$3")
  routes+=("$4")
  guest_rules+=("$5")
}

# Joins the rows of the plan with those of the platform, and prints a line for each of the former.
# shellcheck disable=SC2016
SURVEY='
  # A host may hold what the plan allowed, or less if it has lost hardware since. -1 is no limit.
  function limit(planned, per_mille, hardware) {
    if (planned < 0) planned = 2 ^ 60
    if (per_mille < 0 || hardware * per_mille / 1000 > planned) return planned
    return hardware * per_mille / 1000
  }
  function print_host(number,    plan, now, key) {
    split(planned_hosts[number], plan)
    key = plan[2] FS plan[4]
    if (host_count[key] != 1) {
      printf "host %d - 0 0 0 0 %s\n", number, host_count[key] ? "not the only one of its name" : "gone"
      return
    }
    split(hosts[key], now)
    printf "host %d %s %.0f %.0f %.0f %d %s\n", number, now[3],
      limit(plan[5], plan[7], now[6]) - cpu[key], limit(plan[6], plan[8], now[7]) - memory[key],
      now[7] - now[8], residents[key], now[5]
  }
  function print_guest(number,    plan, now, key, place) {
    split(planned_guests[number], plan)
    key = plan[2] FS plan[5] FS (has_names ? plan[4] : "")
    if (guest_count[key] != 1) {
      printf "guest %d - %s 0 0 0 -1 -1\n", number, guest_count[key] ? "ambiguous" : "gone"
      return
    }
    split(guests[key], now)
    place = ((now[2] FS now[9]) in host_number) ? host_number[now[2] FS now[9]] : -1
    printf "guest %d %s %s %.0f %.0f %.0f %d %d %s\n", number, now[3], now[5], now[6], now[7], now[8],
      place, takes_room(now[5]) ? place : -1, now[9]
  }
  function takes_room(state) {
    return state != "stopped" && state != "unknown"
  }
  function file_guest(id, name,    key) {
    key = $2 FS id FS (has_names ? name : "")
    guests[key] = $0
    guest_count[key]++
  }
  function unescaped(name) {
    gsub(/%2[fF]/, "/", name)
    gsub(/%5[cC]/, "\\", name)
    gsub(/%25/, "%", name)
    return name
  }
  $1 == "planned-host" { planned_hosts[host_total++] = $0; host_number[$2 FS $4] = $3 }
  $1 == "planned-guest" { planned_guests[guest_total++] = $0 }
  $1 == "host" { hosts[$2 FS $4] = $0; host_count[$2 FS $4]++ }
  $1 == "guest" {
    file_guest($3, $4)
    file_guest("", $4)
    if (unescaped($4) != $4) {
      file_guest($3, unescaped($4))
      file_guest("", unescaped($4))
    }
  }
  $1 == "guest" && takes_room($5) {
    cpu[$2 FS $9] += $6
    memory[$2 FS $9] += $7
    residents[$2 FS $9] += !$10
  }
  END {
    for (number = 0; number < host_total; number++) print_host(number)
    for (number = 0; number < guest_total; number++) print_guest(number)
  }'

read_fleet() {
  local survey kind number rest
  fleet_rows=$planned_rows
  list_fleet
  survey=$(LC_ALL=C awk -F '\t' -v "has_names=$matches_names" "$SURVEY" <<<"$fleet_rows")
  while read -r kind number rest; do
    if [[ $kind == host ]]; then
      read -r "host_handles[$number]" "cpu_free[$number]" "memory_free[$number]" \
        "memory_unused[$number]" "residents[$number]" "host_states[$number]" <<<"$rest"
    else
      read -r "guest_handles[$number]" "guest_states[$number]" "guest_cpu[$number]" \
        "guest_memory[$number]" "guest_use[$number]" "places[$number]" "counted_on[$number]" \
        "place_names[$number]" <<<"$rest"
    fi
  done <<<"$survey"
  is_fresh=yes
}

is_running_on() {
  [[ ${guest_states[$1]} == running ]] && ((places[$1] == $2))
}

whereabouts() {
  case ${guest_states[$1]} in
    gone) printf 'gone or renamed' ;;
    ambiguous) printf 'not the only %s of its name' "$guest_word" ;;
    *) printf '%s on %s' "${guest_states[$1]}" "${place_names[$1]:-no $host_word}" ;;
  esac
}

# Sets `shortage` to what a host would lack if it also held some CPU and memory.
find_shortage() {
  local host=$1 cpu=$2 memory=$3 use=$4
  shortage=
  if ((memory > memory_free[host])); then
    shortage="$(((memory - memory_free[host] + 1048575) / 1048576)) MiB of memory"
  elif ((cpu > cpu_free[host])); then
    shortage="$(((cpu - cpu_free[host] + 999) / 1000)) CPUs"
  elif ((limits_use[host] && use > memory_unused[host])); then
    shortage="$(((use - memory_unused[host] + 1048575) / 1048576)) MiB of memory that is not in use"
  fi
}

# Sets `stray` to a guest that shares a rule with this one, and runs where the plan does not have it.
find_stray() {
  local other rule
  stray=
  for other in "${!guest_names[@]}"; do
    ((counted_on[other] != NOWHERE)) || continue
    [[ " ${routes[other]} " != *" ${places[other]} "* ]] || continue
    for rule in ${guest_rules[other]}; do
      [[ " ${guest_rules[$1]} " != *" $rule "* ]] || stray=$other
    done
  done
}
