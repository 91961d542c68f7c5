"""The rules by which samples become a history: steps, gaps, new and gone workloads, own use."""

import json

import kubernetes_objects as kubernetes
import pytest
from histories import GIB, HOUR, START, files_of, notes_of, series_of, table_of
from proxmox_rows import guest, node

import machreassign as mr
from machreassign.model.derived import labels_of
from support import said

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
A, B = "a (101)", "b (102)"


def guests_with(folder, *usage, rows=None):
    rows = rows or [
        node("x"),
        node("y"),
        guest(101, "x", name="a", maxcpu=16, cpu=0.25),
        guest(102, "x", name="b", maxcpu=16, cpu=0.125),
    ]
    (folder / "export.json").write_text(json.dumps(rows))
    return mr.Instance.read_export(folder / "export.json", usage=files_of(folder, *usage))


def test_a_gap_of_the_collector_is_left_out(tmp_path):
    instance = guests_with(tmp_path, table_of({"a": [1, 2, None, None, None, 3, 4]}))
    assert series_of(instance, A) == [1, 2, 3, 4]
    assert ((instance.times - START) // HOUR).tolist() == [0, 1, 5, 6]
    assert "Nothing was measured for 3 hours" in notes_of(instance)


def test_a_gap_of_one_workload_takes_the_same_time_of_another_day(tmp_path):
    series = {"a": [1, 2, 3, 4, 5, None, 7, 8], "b": [None] * 4 + [1, 6, 2, 2]}
    instance = guests_with(tmp_path, table_of(series, step=6 * HOUR))
    assert series_of(instance, A) == [1, 2, 3, 4, 5, 2, 7, 8]
    assert series_of(instance, B) == [1, 6, 2, 2] * 2
    assert "lack part of the history" in notes_of(instance)


@pytest.mark.parametrize(("column", "filled"), [("cpu", 2), ("memory (GiB)", 3)])
def test_a_gap_with_no_other_day_takes_the_mean_or_the_highest(tmp_path, column, filled):
    instance = guests_with(tmp_path, table_of({"a": [1] * 3, "b": [None, 1, 3]}, column=column))
    assert series_of(instance, B, f"{column.split()[0]}_used") == [filled, 1, 3]


@pytest.mark.parametrize(("column", "first"), [("cpu", 3), ("memory (GiB)", 5)])
def test_shorter_steps_give_the_mean_of_cpu_and_the_highest_memory(tmp_path, column, first):
    hourly = table_of({"a": [1] * 6}, column=column)
    finer = table_of({"b": [1, 5, 2]}, step=HOUR // 2, column=column)
    instance = guests_with(tmp_path, hourly, finer)
    assert series_of(instance, B, f"{column.split()[0]}_used")[:2] == [first, 2]
    assert "put on steps of 1 hour" in notes_of(instance)


def test_a_longer_step_counts_for_all_its_time(tmp_path):
    older = table_of({"a": [1, 2, 3]}, step=3 * HOUR, start=START - 9 * HOUR)
    instance = guests_with(tmp_path, table_of({"a": [4] * 6}), older)
    assert series_of(instance, A) == [1, 1, 1, 2, 2, 2, 3, 3, 3] + [4] * 6


def test_files_that_overlap_do_not_add_up(tmp_path):
    later = table_of({"a": [3, 4]}, start=START + 2 * HOUR)
    assert series_of(guests_with(tmp_path, table_of({"a": [1, 2, 3]}), later), A) == [1, 2, 3, 4]


def test_a_history_of_too_many_moments_gets_longer_steps(tmp_path):
    memory = [1] * 70_000
    memory[12_345] = 9
    instance = guests_with(tmp_path, table_of({"a": memory}, step=10, column="memory (GiB)"))
    assert len(instance.times) < 65_536
    assert max(series_of(instance, A, "memory_used")) == 9


def test_what_has_no_history_stays_at_the_instant(tmp_path):
    instance = guests_with(tmp_path, table_of({"a": [1, 3], "gone": [8, 8]}))
    assert series_of(instance, B) == [2, 2]
    assert "These have none, and count throughout at their one measurement" in notes_of(instance)
    instance = guests_with(tmp_path, table_of({"a": [1, 3]}, column="memory (GiB)"))
    assert list(instance.history) == ["memory_used"]
    assert "cpu_used, is of one instant" in notes_of(instance)


def test_a_host_s_own_use_comes_from_the_instant_alone(tmp_path):
    rows = [node("x", cpu=0.625), guest(101, "x", name="a", maxcpu=16, cpu=0.5)]
    instance = guests_with(tmp_path, table_of({"a": [1, 2]}), rows=rows)
    assert labels_of(instance).own_share["cpu_used"] == (0.125,)


def test_peaks_at_different_times_make_no_machine_busy(tmp_path):
    instance = guests_with(tmp_path, table_of({"a": [15, 0] * 5, "b": [0, 15] * 5}))
    assert not instance.groups


def test_a_machine_that_was_overloaded_sheds_a_workload_that_caused_it(tmp_path):
    rows = [node("x"), node("y")]
    rows += [guest(101 + index, "x", name=name, maxcpu=16) for index, name in enumerate("abc")]
    usage = table_of({"a": [0] * 9 + [9], "b": [0] * 9 + [9], "c": [4] * 9 + [0]})
    relief = next(
        group for group in guests_with(tmp_path, usage, rows=rows).groups if "within" in group.rule
    )
    assert (relief.members, relief.limit) == ((0, 1), 1)


def pods_with(folder, names, *usage, owner="ReplicaSet"):
    labels = {"labels": {"pod-template-hash": "7f9c6d"}} if owner == "ReplicaSet" else {}
    pods = [
        kubernetes.pod(name, "x", app=name.rpartition("-")[0], owner=owner, metadata=labels)
        for name in names
    ]
    return kubernetes.imported(folder, kubernetes.node("x"), *pods, usage=files_of(folder, *usage))


NEW = ["web-7f9c6d-bbbbb", "web-7f9c6d-ccccc"]
OLD = ["web-55d8b4-ddddd", "web-55d8b4-fffff", "web-55d8b4-ggggg", "web-55d8b4-hhhhh"]


def history_of_pods(series, column="cpu"):
    return table_of({f"n/{name}": values for name, values in series.items()}, column=column)


@pytest.mark.parametrize("column", ["cpu", "memory (GiB)"])
def test_a_rollout_loses_no_history_and_doubles_none(tmp_path, column):
    series = {
        OLD[0]: [3, 3, 1, 1],
        OLD[1]: [2, 2, 1, 1],
        NEW[0]: [None, None, 1, 1, 1],
        NEW[1]: [None, None, None, 1, 1],
        "web-worker-55d8b4-ddddd": [8] * 5,
    }
    instance = pods_with(tmp_path, NEW, history_of_pods(series, column))
    found = [series_of(instance, f"n/{name}", f"{column.split()[0]}_used") for name in NEW]
    assert found == [[3, 3, 1, 1, 1], [2, 2, 1, 1, 1]]
    assert "more pods" not in kubernetes.doubts(instance, "free")


@pytest.mark.parametrize("length", [50, 54, 57, 60])
def test_a_pod_whose_name_was_cut_finds_its_workload(tmp_path, length):
    owner = "a" * length
    old, new = f"{owner}-55d8b4-"[:58] + "ddddd", f"{owner}-7f9c6d-"[:58] + "bbbbb"
    labels = {"labels": {"pod-template-hash": "7f9c6d"}}
    pod = kubernetes.pod(new, "x", app=f"{owner}-7f9c6d", metadata=labels)
    usage = files_of(tmp_path, history_of_pods({old: [3, 3], new: [None, None, 1]}))
    instance = kubernetes.imported(tmp_path, kubernetes.node("x"), pod, usage=usage)
    assert series_of(instance, f"n/{new}") == [3, 3, 1]


def test_an_added_replica_is_as_large_as_the_others_were(tmp_path):
    series = {NEW[0]: [4, 2, 1], NEW[1]: [None, None, 1]}
    instance = pods_with(tmp_path, NEW, history_of_pods(series, "memory (GiB)"))
    assert series_of(instance, f"n/{NEW[1]}", "memory_used") == [4, 2, 1]


def test_fewer_replicas_share_the_work_of_all(tmp_path):
    series = dict.fromkeys(OLD, (1, 1, 1)) | dict.fromkeys(NEW, (None, None, None, 1, 1))
    instance = pods_with(tmp_path, NEW, history_of_pods(series))
    assert series_of(instance, f"n/{NEW[0]}")[:2] == [2, 2]
    assert "n/web (4 then, 2 now)" in kubernetes.doubts(instance, "free")


def test_each_pod_of_a_stateful_set_has_its_own_history(tmp_path):
    series = {"db-0": [4, 4, 4], "db-1": [None, 1, 1], "db-2": [6, 6, 6]}
    instance = pods_with(tmp_path, ["db-0", "db-1"], history_of_pods(series), owner="StatefulSet")
    assert series_of(instance, "n/db-1") == [1, 1, 1]


def test_a_node_s_instant_is_not_compared_with_the_history_of_its_pods(tmp_path):
    top = "NAME CPU(cores) CPU% MEMORY(bytes) MEMORY%\nx 7000m 87% 1Mi 1%\n"
    instance = pods_with(tmp_path, NEW[:1], history_of_pods({NEW[0]: [1, 2]}), top)
    assert labels_of(instance).own_share["cpu_used"] == (0,)
    assert "own use is left out of cpu_used" in notes_of(instance)


def test_a_pod_that_is_given_whole_and_by_containers_counts_once(tmp_path):
    rows = [f"{START + HOUR * hour},n,{NEW[0]},{part},{GIB}\n" for hour in (0, 1) for part in "ab"]
    parts = f"time,namespace,pod,container,memory\n{''.join(rows)}"
    whole = history_of_pods({NEW[0]: [2, 2]}, "memory (GiB)")
    instance = pods_with(tmp_path, NEW[:1], parts, whole)
    assert series_of(instance, f"n/{NEW[0]}", "memory_used") == [2, 2]


@pytest.mark.parametrize(("home", "own_cores"), [("x", [1, 0]), ("y", [0.5, 0.5])])
def test_a_pod_that_has_moved_leaves_no_load_behind_as_its_node_s_own(tmp_path, home, own_cores):
    def series(labels, cores):
        return {"metric": labels, "values": [[START + HOUR * at, str(cores)] for at in range(3)]}

    result = [
        series({"namespace": "n", "pod": "web"}, 2),
        series({"node": "x"}, 3),
        series({"node": "y"}, 0.0001),
    ]
    nodes = [kubernetes.node(name, allocatable={"cpu": "8"}) for name in "xy"]
    usage = files_of(tmp_path, json.dumps(result))
    instance = kubernetes.imported(tmp_path, *nodes, kubernetes.pod("web", home), usage=usage)
    assert labels_of(instance).own_share["cpu_used"] == tuple(cores / 8 for cores in own_cores)
    assert ("have moved" in notes_of(instance)) == (home == "y")


def test_the_script_of_a_roll_reads_the_history_again(tmp_path):
    (tmp_path / "usage").mkdir()
    files_of(tmp_path / "usage", table_of({"n/web": [1, 2]}))
    items = kubernetes.node("x"), kubernetes.node("y"), kubernetes.pod("web", "x")
    instance = kubernetes.imported(tmp_path, *items, usage=tmp_path / "usage")
    assert labels_of(instance).sources[-1].startswith("usage, last changed")
    mr.roll(instance, output=tmp_path / "out", rules=mr.Rules(risk=0.02), max_evaluations=10_000)
    script = (tmp_path / "out/roll.sh").read_text()
    assert f"--usage={tmp_path / 'usage'}" in script
    assert "--risk=2.000000%" in script
    instance.write_tables(tmp_path / "tables")
    from_tables = mr.roll(mr.Instance.read_tables(tmp_path / "tables"), max_evaluations=10_000)
    assert "may overload a node at the busy hours" in said(from_tables)


def test_a_count_of_what_fits_says_what_use_it_assumes(tmp_path):
    items = kubernetes.node("x"), kubernetes.node("y"), kubernetes.pod("web", "x")
    usage = files_of(tmp_path, table_of({"n/web": [1, 3]}))
    instance = kubernetes.imported(tmp_path, *items, usage=usage)
    for size, is_assumed in {"cpu=1": True, "cpu=1,cpu_used=3": False}.items():
        text = said(mr.audit(instance, fit=size, max_evaluations=10_000))
        assert ("add cpu_used to --fit" in text) == is_assumed


def test_samples_that_fall_midway_between_the_first_one_s_steps_keep_their_bursts(tmp_path):
    cores = [1, 9, 1, 1, 9, 1, 1, 1]
    rows = [f"{START + 300 * at + 150 + 3 * (-1) ** at},a,{use}" for at, use in enumerate(cores)]
    table = "\n".join(["time,process,cpu", f"{START},b,1", *rows])
    assert series_of(guests_with(tmp_path, table), A)[-len(cores) :] == cores


@pytest.mark.parametrize(
    ("hours_of_a", "hours_of_b", "doubts"),
    [
        (range(168), range(168), []),
        (
            range(168),
            range(160, 168),
            ["The history of cpu_used lacks 48% of the workloads' samples"],
        ),
        ([0, 1, 2, 500, 501], [0, 1, 2, 500, 501], ["The history covers only 5 hours"]),
    ],
)
def test_a_history_with_large_holes_limits_the_verdicts(tmp_path, hours_of_a, hours_of_b, doubts):
    series = {
        name: [1 if hour in hours else None for hour in range(502)]
        for name, hours in {"a": hours_of_a, "b": hours_of_b}.items()
    }
    instance = guests_with(tmp_path, table_of(series))
    messages = [caveat.message for caveat in mr.check(instance, instance.assignment).caveats]
    starts = [text.split(",")[0] for text in messages if text.startswith("The history")]
    assert starts == [*doubts, "The history has steps of 1 hour"]


def test_a_warning_of_prometheus_is_passed_on(tmp_path):
    series = {
        "metric": {"namespace": "n", "pod": NEW[0]},
        "values": [[START, "1"], [START + 60, "2"]],
    }
    reply = {"data": {"result": [series]}, "warnings": ["a store did not answer"]}
    assert "a store did not answer" in notes_of(pods_with(tmp_path, NEW, json.dumps(reply)))


def test_a_purchase_is_made_from_imported_tables_that_know_nothing_of_their_nodes(tmp_path):
    pods_with(tmp_path, NEW, history_of_pods(dict.fromkeys(NEW, (1, 5)))).write_tables(
        tmp_path / "t"
    )
    (tmp_path / "models.csv").write_text("model,price,cpu,memory\nbox,1,8,64Gi\n")
    today = mr.Instance.read_tables(tmp_path / "t").replace(survive=0)
    assert mr.size(today, tmp_path / "models.csv", max_evaluations=100_000).buy == {"box": 2}
