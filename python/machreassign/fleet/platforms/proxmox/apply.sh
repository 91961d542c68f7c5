# LISTING

# MIGRATIONS

earlier_failures=()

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
