"""The report, in a real browser."""

import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import machreassign as mr
from machreassign.fleet.report import render
from small_fleets import small_fleet
from support import EXPORTS, changed, command, solved

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH"),
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser):
    """Opens a file offline, and fails on any error, dialog or other request."""
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or faults.append(request))
    yield lambda path: page.goto(path.as_uri()) and page
    page.close()
    assert faults == []


def test_a_report_after_a_solve_has_every_part_and_a_working_search(visit, fleet, tmp_path):
    new, report = tmp_path / "new.csv", tmp_path / "report.html"
    done = command(
        "solve",
        fleet,
        "-o",
        new,
        "--drain",
        "node-2",
        "--report",
        report,
        "--max-evaluations",
        10**6,
    )
    page = visit(report)
    assert page.locator("#costs tr").last.inner_text().split()[:3] in map(
        str.split, done.stdout.splitlines()
    )
    assert page.locator(".resource h3").all_inner_texts() == ["cpu", "ram", "disk"]
    assert page.locator(".resource g").count() == 3 * 2 * 8
    assert page.locator("#history polyline").count() == 1
    page.fill("#moves input", "METRICS node-2")
    _, process, _, source, _, why = page.locator("#moves tbody td").all_inner_texts()
    assert (process, source, why) == ("metrics", "node-2", "empties node-2, which is to be drained")
    assert page.locator("#moves tbody tr").count() == 1
    assert command("report", fleet, new, "-o", report).returncode == 0
    assert visit(report).locator("#history").count() == 0


def test_markup_in_a_name_stays_text(visit, example, tmp_path):
    attack = "</script><script>alert(1)</script><img src=x>\"'"
    names = {
        f"{kind}_names": [f"{attack}{index}" for index in range(count)]
        for kind, count in (("machine", 4), ("process", 3), ("resource", 2), ("service", 2))
    }
    (tmp_path / "report.html").write_text(
        render(changed(example, **names), example.assignment[::-1] * 0)
    )
    page = visit(tmp_path / "report.html")
    assert page.locator("#moves td").first.inner_text() == f"{attack}1"
    assert attack in page.locator(".alert").inner_text()
    assert page.locator("img").count() == 0


def test_a_large_fleet_keeps_the_page_small_and_every_move_findable(visit, tmp_path):
    instance = mr.generate(processes=50_000, machines=5000)
    result = solved(instance, max_evaluations=20_000_000)
    (tmp_path / "report.html").write_text(render(instance, result.assignment, result.history))
    page = visit(tmp_path / "report.html")
    assert page.locator("*").count() < 10_000
    assert page.locator("#moves .count").inner_text() == f"{result.moved:,} of {result.moved:,}"
    last = str((result.assignment != instance.assignment).nonzero()[0][-1])
    page.fill("#moves input", last)
    assert last in page.locator("#moves td:first-child").all_inner_texts()


@pytest.mark.parametrize("name", ["consolidate", "uneven"])
def test_a_fleet_that_solve_calls_optimal_is_proved_in_its_report(tmp_path, name):
    small_fleet(name).write_tables(tmp_path)
    words = "solve", tmp_path, "-o", tmp_path / "new.csv", "--report", tmp_path / "one.html"
    assert "is optimal" in command(*words, "--max-evaluations", 10**7).stdout
    command("report", tmp_path, tmp_path / "new.csv", "-o", tmp_path / "two.html")
    for page in ("one.html", "two.html"):
        text = (tmp_path / page).read_text()
        assert "It is proved that no plan" in text
        assert "% gap" not in text


def test_an_estates_report_speaks_of_clusters_and_says_what_it_rests_on(visit, tmp_path):
    export, report = EXPORTS / "rvtools", tmp_path / "report.html"
    words = "--goal", "pack", "--prices", "cores"
    done = command("solve", export, *words, "-o", tmp_path / "new.csv", "--report", report)
    page = visit(report)
    for text in (page.inner_text("body"), done.stdout):
        assert all(word in text for word in ("cluster", "VMs", "hosts"))
        assert "process" not in text
    cluster = page.locator(".cluster").first
    assert "of any one host is survived: yes* before, and yes* after" in cluster.inner_text()
    assert {"cores", "vCPU ratio", "memory configured"} < {*cluster.locator("th").all_inner_texts()}
    outcomes = page.locator(".cluster td:last-child").all_inner_texts()
    assert all(
        "Kept: " in cell or "Freed." in cell or cell.startswith("It is") for cell in outcomes
    )
    cluster.get_by_role("button", name="VMs").click()
    counts = [
        int(cell.split()[-1]) for cell in cluster.locator("td:nth-child(4)").all_inner_texts()
    ]
    assert counts == sorted(counts, reverse=True) != sorted(counts)
    basis = page.inner_text("#basis")
    assert "RVTools_tabvInfo.csv, last changed 20" in basis
    notes = [line[2:-1] for line in done.stderr.splitlines() if line.startswith("- ")]
    assert page.inner_text("#answer p") == done.stdout.splitlines()[0]
    assert notes
    assert all(note in basis for note in notes)
    command("import", export, "--prices", "cores", "-o", tmp_path / "tables")
    command("audit", tmp_path / "tables", "--report", report)
    assert all(note in visit(report).inner_text("#basis") for note in notes)


@pytest.mark.parametrize("goal", ["relieve", "even"])
def test_a_phone_shows_the_page_whole_and_no_cell_is_squeezed(visit, tmp_path, goal):
    instance = mr.Instance(
        capacity=[[10]] * 2,
        requirement=[[5]] * 2,
        assignment=[0, 0],
        goal=goal,
        load_weight=10**6,
        resource_names=["ephemeral_storage_of_the_node"],
        machine_names=["ip-10-0-0-1.compute.internal", "ip-10-0-0-2.compute.internal"],
        process_names=[f"observability/metrics-collector-7c46b48fd5-{tail}" for tail in "ab"],
    )
    (tmp_path / "report.html").write_text(render(instance, np.arange(2)))
    page = visit(tmp_path / "report.html")
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#moves tbody tr").bounding_box()["height"] < 100


def test_a_plan_without_room_for_a_failure_is_shown_to_lack_it(visit, tmp_path):
    instance = mr.Instance(
        capacity=[[10]] * 3, requirement=[[4]] * 3, assignment=[0, 1, 2], goal="pack"
    )
    (tmp_path / "report.html").write_text(render(instance, solved(instance).assignment))
    assert "yes before, and no after" in visit(tmp_path / "report.html").inner_text(".cluster")
