"""A script for virtual machines goes by the fleet as it is now, and not as it was exported."""

import pytest

from rehearsal.plans import GIB, Guest, small
from rehearsal.tools import in_both_languages, on_virtual_machines

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


@on_virtual_machines
@pytest.mark.parametrize("change", [{"host": "b"}, {"status": "stopped"}, {"id": "qemu/7"}])
def test_nothing_is_changed_if_a_guest_has_moved_stopped_or_gone(rehearse, tool, change):
    rehearsal = rehearse(tool, small(tool))
    rehearsal.change_guest(1, **change)
    before = rehearsal.fleet
    code, printed = rehearsal.apply()
    assert (code, rehearsal.fleet) == (1, before)
    assert "guest (101) is no longer running on a" in printed


@in_both_languages
@pytest.mark.parametrize(
    ("guest", "change", "lack"),
    [
        (1, {"memory": 25 * GIB}, "1024 MiB of memory"),
        (2, {"cpus": 57}, "1 CPUs"),
    ],
)
def test_moves_side_by_side_do_not_take_the_same_room(rehearse, tool, guest, change, lack):
    rehearsal = rehearse(tool, small(tool))
    rehearsal.change(patience=4)
    rehearsal.change_guest(guest, **change)
    code, printed = rehearsal.apply()
    assert (code, rehearsal.places()[:2]) == (1, "ca"), printed
    assert f"c has no room for it now, and lacks {lack}" in printed
    assert "a is not free" in printed


@on_virtual_machines
@pytest.mark.parametrize(
    ("change", "lack"),
    [({"memory": 32 * GIB}, "8192 MiB of memory"), ({"used": 60 * GIB}, "that is not in use")],
)
def test_room_is_that_of_the_host_as_it_is_now(rehearse, tool, change, lack):
    rehearsal = rehearse(tool, small(tool))
    sizes = rehearsal.fleet["sizes"]
    rehearsal.change(sizes=sizes | {"c": sizes["c"] | change})
    for guest in (0, 1):
        rehearsal.change_guest(guest, used=8 * GIB)
    code, printed = rehearsal.apply()
    assert (code, rehearsal.fleet["requests"]) == (1, 0), printed
    assert lack in printed


@in_both_languages
def test_room_includes_the_overcommit_and_leaves_out_stopped_guests(rehearse, tool):
    rehearsal = rehearse(tool, small(tool, flags=("--overcommit", "memory=1.5")))
    rehearsal.change_guest(2, memory=64 * GIB)
    rehearsal.change_guest(3, host="c", status="stopped")
    code, printed = rehearsal.apply()
    assert (code, rehearsal.places()) == (0, "cccc"), printed
    assert printed.splitlines()[-1].startswith("Done.")


@on_virtual_machines
def test_what_others_do_after_the_last_move_is_read_back(rehearse, tool):
    rehearsal = rehearse(tool, small(tool))
    code, printed = rehearsal.apply()
    assert code == 0 and "a is free" in printed, printed
    rehearsal.change_guest(0, status="stopped")
    rehearsal.change_guest(2, memory=50 * GIB)
    rehearsal.change_guest(3, host="a")
    code, printed = rehearsal.apply()
    assert code == 1
    assert "guest (100) should run on c, but is stopped on c" in printed
    assert "c is overfull by 2048 MiB" in printed
    assert "a is not free" in printed and "a is free" not in printed


@on_virtual_machines
def test_a_plan_without_moves_still_reads_back_the_host_that_it_drains(rehearse, tool):
    guests = Guest("b", "b", 8), Guest("c", "c", 8)
    rehearsal = rehearse(tool, small(tool, guests, rules=("--drain", "a")))
    rehearsal.change_guest(0, host="a")
    code, printed = rehearsal.apply()
    assert code == 1 and "a is not free" in printed, printed


# The guests move one after another, as each needs the room that the next one leaves.
CHAIN = Guest("a", "b", 40), Guest("b", "c", 40), Guest("a", "a", 8)


@in_both_languages
def test_room_is_checked_again_before_each_move(rehearse, tool):
    rehearsal = rehearse(tool, small(tool, CHAIN))
    rehearsal.change_meanwhile(2, host="b", memory=32 * GIB)
    code, printed = rehearsal.apply()
    assert (code, rehearsal.places()) == (1, "acb"), printed
    assert "b has no room for it now" in printed


@on_virtual_machines
def test_a_move_that_needs_the_room_of_a_refused_one_is_skipped(rehearse, tool):
    rehearsal = rehearse(tool, small(tool, CHAIN))
    rehearsal.change(refused=[rehearsal.fleet["guests"][1]["id"]])
    code, printed = rehearsal.apply()
    assert (code, rehearsal.fleet["requests"]) == (1, 0)
    assert "the platform refuses it" in printed and "hostpci0" in printed
    assert "it depends on the move of guest (101)" in printed


@in_both_languages
def test_a_guest_is_not_moved_if_another_of_its_rule_has_been(rehearse, tool):
    guests = Guest("a", "c", 8, "anti_affinity"), Guest("b", "b", 8, "anti_affinity")
    rehearsal = rehearse(tool, small(tool, guests))
    rehearsal.change_guest(1, host="c")
    code, printed = rehearsal.apply()
    assert (code, rehearsal.places()) == (1, "ac")
    assert "it shares a rule with guest (101)" in printed
