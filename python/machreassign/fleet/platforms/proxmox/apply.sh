# Proxmox VE: run it as root on any node.
host_word=node
guest_word=guest
# A guest's number is unique in the cluster, and its name is not.
matches_names=0
earlier_failures=()

# SURVEY

# MIGRATIONS

# Sets `answer` to what Perl code prints for the answer to `pvesh get`, which is in $_. Further
# arguments are in @ARGV.
query() {
  local path=$1 code=$2
  shift 2
  call pvesh get "$path" --output-format json || return
  answer=$(perl -CO -MJSON::PP -e "local \$/; \$_ = decode_json(<STDIN>); $code" -- "$@" \
    <<<"$answer" 2>/dev/null)
}

# Guests are sized as the import sizes them. A container with no CPU limit reports its node's CPUs,
# and counts what it uses.
list_fleet() {
  # shellcheck disable=SC2016
  query /cluster/resources '
    use POSIX "ceil";
    sub row { print join("\t", @_), "\n" }
    my %node_cpus;
    for (grep { $_->{type} eq "node" } @$_) {
      my $state = $_->{hastate} eq "maintenance" ? "in maintenance"
        : $_->{status} eq "online" ? "open" : "offline";
      $node_cpus{ $_->{node} } = $_->{maxcpu};
      row "host", "", "-", $_->{node}, $state, 1000 * $_->{maxcpu}, 0 + $_->{maxmem}, 0 + $_->{mem};
    }
    for (grep { $_->{type} =~ /^(qemu|lxc)$/ && !$_->{template} } @$_) {
      my $is_moving = $_->{lock} eq "migrate" || $_->{hastate} =~ /^(migrate|relocate)$/;
      my $cpus = $_->{maxcpu};
      $cpus = ceil($cpus * $_->{cpu}) || 1 if $_->{type} eq "lxc" && $cpus == $node_cpus{ $_->{node} };
      row "guest", "", "$_->{type}/$_->{vmid}", "", $is_moving ? "moving" : $_->{status} || "unknown",
        ceil(1000 * $cpus), 0 + $_->{maxmem}, 0 + ($_->{memhost} || $_->{mem}), $_->{node}, 0;
    }' || fail "pvesh cannot read the cluster: $complaint"
  fleet_rows+=$answer
}

# Where the API has the guest of a step now.
guest_path() {
  printf '/nodes/%s/%s' "${place_names[${guests[$1]}]}" "${guest_handles[${guests[$1]}]}"
}

# The cluster's list is up to ten seconds old, and may show a guest running that has failed to start.
look_closer() {
  local guest=${guests[$1]}
  [[ ${guest_states[guest]} != gone && ${guest_states[guest]} != moving ]] || return 0
  # shellcheck disable=SC2016
  query "$(guest_path "$1")/status/current" \
    'print $_->{lock} eq "migrate" ? "moving" : $_->{qmpstatus} || $_->{status}' || return 0
  # A guest that has just started is not yet counted on its node, so the list must catch up first.
  if [[ $answer == running ]] && ((counted_on[guest] != places[guest])); then answer=moving; fi
  guest_states[guest]=${answer:-${guest_states[guest]}}
}

# The list tells all that closes a node.
check_target() { :; }

precheck() {
  # shellcheck disable=SC2016
  query "$(guest_path "$1")/migrate" '
    my ($target) = @ARGV;
    my $node = ($_->{not_allowed_nodes} // $_->{"not-allowed-nodes"} // {})->{$target} // {};
    print join ", ",
      (map { "$target lacks $_" } map { @{ $node->{$_} // [] } } qw(unavailable_storages unavailable-resources)),
      (map { "it uses the local device $_" } @{ $_->{local_resources} // [] }),
      (map { "it has a local CD" } grep { $_->{cdrom} && $_->{volid} !~ /cloudinit/ } @{ $_->{local_disks} // [] }),
      (map { "an HA rule on $_->{sid} bars $target" } @{ $node->{"blocking-ha-resources"} // [] });
    ' "${targets[$1]}" || return
  refusal=$answer
}

# Sets `answer` to the migrations of a step's guest that have failed, one on each line.
list_failed_tasks() {
  # shellcheck disable=SC2016
  query /cluster/tasks '
    print "$_->{upid} $_->{status}\n"
      for grep { $_->{id} eq $ARGV[0] && $_->{type} =~ /migrate$/ && $_->{status} !~ /^(OK|WARNINGS.*|RUNNING|)$/i } @$_;
    ' "${guest_handles[${guests[$1]}]#*/}" || answer=
}

migrate() {
  local path manner=(--restart 1)
  path=$(guest_path "$1")/migrate
  if [[ ${guest_handles[${guests[$1]}]} == qemu/* ]]; then
    manner=(--online 1 --with-local-disks 1)
    # Where the node can, it takes the firewall's connections along.
    # shellcheck disable=SC2016
    if query "$path" 'exit !$_->{"has-dbus-vmstate"}'; then manner+=(--with-conntrack-state 1); fi
  fi
  list_failed_tasks "$1"
  earlier_failures[$1]=$answer
  launch "$1" pvesh create "$path" "--target=${targets[$1]}" "${manner[@]}"
}

# pvesh ends well whatever becomes of the task, and HA only queues a request.
find_failure() {
  local upid status
  if ((request_statuses[$1])); then
    failure="the move failed: $(last_words_of_request "$1")"
    return
  fi
  # shellcheck disable=SC2016
  if [[ $(<"$state/request.$1") =~ UPID:[^[:space:]\"]*: ]] &&
    query "/nodes/${sources[$1]}/tasks/${BASH_REMATCH[0]}/status" 'print $_->{exitstatus}'; then
    [[ $answer =~ ^(OK|WARNINGS.*)?$ ]] || failure="the task failed: $answer"
  fi
  list_failed_tasks "$1"
  while read -r upid status; do
    [[ ${earlier_failures[$1]} == *"$upid"* ]] || failure="the task failed: $status"
  done <<<"$answer"
}

# To end pvesh would abort its migration, which may leave a container stopped.
abandon_request() {
  ! is_alive "$1" || echo "pvesh is left running as process $1, since ending it would abort its migration."
}
