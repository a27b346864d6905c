"""The page in a real Chromium, fed by a real daemon."""

import csv

import numpy as np
import pygmo
import pytest
from playwright.sync_api import expect

from tests.support import fronts
from tests.support.browser import (
    LINK,
    MARKUP,
    dashboard_url,
    drag,
    listed_ids,
    new_page,
    pixel_of,
    plotted,
)
from tests.support.daemon import Daemon, free_port, wait_until
from tests.support.dashboard import paste, separate_dashboard
from tests.support.fronts import lattice, sphere


def test_two_objectives_in_the_users_signs_with_markup_as_text(page, show):
    client = show(
        "two", reference=[10, 0], maximize=[False, True], names=[MARKUP, LINK], capacity=4
    )
    expect(page.locator("#notices")).to_contain_text("Nothing has been pushed yet")
    client.push([[2, 3], [5, 4], [7, 9]], payloads=[None, {MARKUP: LINK, "seed": 2**64 - 1}, None])
    expect(page.locator("#hypervolume")).to_have_text("44")
    expect(page.locator("#notices")).to_be_hidden()
    wait_until(lambda: plotted(page, "front", "next evicted") == [5])
    assert plotted(page, "front", "dominated area") == [2, 2, 5, 7, 10, 10]
    assert plotted(page, "front", "dominated area", "y") == [0, 3, 4, 9, 9, 0]
    assert plotted(page, "front", "reference") == [10]
    expect(page.locator("#front .xtitle")).to_have_text(f"{MARKUP} (min)")
    expect(page.locator("#front .ytitle")).to_have_text(f"{LINK} (max)")
    expect(page.locator("#workers tbody td").first).to_have_text(MARKUP)
    expect(page.locator("#workers tbody td").last).to_have_text("44")

    page.mouse.move(*pixel_of(page, 5, 4))
    expect(page.locator("#tooltip")).to_contain_text(f"{LINK} (max): 4")
    page.mouse.click(*pixel_of(page, 5, 4))
    expect(page.locator("#payload > *")).to_have_text([MARKUP, LINK, "seed", str(2**64 - 1)])
    assert listed_ids(page) == [2, 0, 1]
    page.locator("#members th button").nth(1).click()
    assert listed_ids(page) == [0, 1, 2]

    page.evaluate("scrollTo(0, 0)")
    drag(page, pixel_of(page, 3, 8), pixel_of(page, 8, 2))
    zoom = "document.getElementById('front')._fullLayout.xaxis.range"
    wait_until(lambda: page.evaluate(zoom) == pytest.approx([3, 8], abs=0.1))
    client.push([[9, 10]])
    wait_until(lambda: plotted(page, "front", "members") == [2, 5, 7, 9])
    assert page.evaluate(zoom) == pytest.approx([3, 8], abs=0.1)
    assert plotted(page, "front", "selected") == [5]
    expect(page.locator("#members [aria-current=true] td").first).to_have_text("1")

    client.set_reference([11, 0], label=LINK)
    expect(page.locator("#history .annotation-text")).to_have_text(f"new reference: {LINK}")
    assert page.locator("main img, main b, .plot a").count() == 0
    with page.expect_download() as download:
        page.click("#csv")
    with download.value.path().open() as file:
        assert [row["id"] for row in csv.DictReader(file)] == ["0", "1", "2", "3"]


def test_three_objectives_keep_their_rotation_and_enclose_their_volume(page, show):
    client = show(
        "three", reference=[8, 8, -8], maximize=[False, False, True], names=[LINK, "b", "c"]
    )
    points = lattice(12, 3, 7)
    client.push(points[:6] * [1, 1, -1])
    wait_until(lambda: plotted(page, "front", "members"))
    eye = "Object.values(document.getElementById('front')._fullLayout.scene._scene.getCamera().eye)"
    wait_until(
        lambda: page.evaluate("!!document.getElementById('front')._fullLayout.scene?._scene")
    )
    title = page.evaluate("document.getElementById('front').layout.scene.xaxis.title.text")
    assert title == LINK.replace("<", "<\u200b") + " (min)"
    first = page.evaluate(eye)
    page.press("#front", "ArrowLeft")
    wait_until(lambda: page.evaluate(eye) != pytest.approx(first, abs=0.1))
    turned = page.evaluate(eye)
    client.push(points[6:] * [1, 1, -1])
    heights = client.snapshot().points[:, 2].tolist()
    wait_until(lambda: plotted(page, "front", "members", "z") == heights)
    page.check("#solid")
    wait_until(lambda: plotted(page, "front", "dominated solid"))
    assert page.evaluate(eye) == pytest.approx(turned, abs=0.01)
    drag(page, (400, 500), (480, 520))
    wait_until(lambda: page.evaluate(eye) != pytest.approx(turned, abs=0.1))
    assert page.text_content("#member-title") == "Selected member"

    # Left alone, the scene asks for no more frames, and then a notch of the wheel is a small step.
    ticked = "document.getElementById('front')._fullLayout.scene._scene.camera.view.lastT()"
    wait_until(lambda: page.evaluate(f"performance.now() - {ticked}") > 1500)
    before = np.linalg.norm(page.evaluate(eye))
    page.mouse.wheel(0, -50)
    wait_until(lambda: np.linalg.norm(page.evaluate(eye)) < 0.999 * before)
    assert np.linalg.norm(page.evaluate(eye)) > 0.3 * before

    # Seen along an axis, each unit column is solid from its nearest face to its farthest.
    corners = [np.reshape(plotted(page, "front", "dominated solid", a), (-1, 4)) for a in "xyz"]
    x, y, z = (values[np.ptp(corners[2], axis=1) == 0] for values in corners)
    volume = 0
    for u, v in np.ndindex(8, 8):
        covers = (x.min(1) <= u) & (u < x.max(1)) & (y.min(1) <= v) & (v < y.max(1))
        volume += np.ptp(z[covers]) if covers.any() else 0
    assert volume == pygmo.hypervolume(points).compute([8, 8, 8])


def test_five_objectives_filter_choose_axes_pause_and_replay(page, show):
    client = show("five", reference=[2] * 5, names=["<b>a</b>", *"bcde"])
    points = sphere(10, 5)
    client.push(points[:4])
    wait_until(lambda: len(listed_ids(page)) == 4)
    client.push(points[4:9])
    wait_until(lambda: set(plotted(page, "front", "members", "customdata")) == {*range(9), None})
    expect(page.locator("#front .annotation-text", has_text="<b>a</b>")).to_be_visible()
    value = pygmo.hypervolume(points[:9]).compute([2] * 5)
    expect(page.locator("#hypervolume")).to_have_text(f"{value:.8g}")

    drag(page, pixel_of(page, 1, 0.5), pixel_of(page, 1, 1.01))
    column = points[:9, 1]
    upper = set(np.flatnonzero(column > (column.min() + column.max()) / 2))
    wait_until(lambda: set(listed_ids(page)) == upper)
    page.select_option("#view", "plane")
    page.locator("#axes select").first.select_option("e")
    wait_until(lambda: plotted(page, "front", "members") == points[:9, 4].tolist())

    page.click("#pause")
    client.push(points[9:])
    page.locator("#moment").fill("3")
    wait_until(lambda: plotted(page, "front", "members") == points[:4, 4].tolist())
    expect(page.locator("#moment-text")).to_contain_text("After 4 evaluations")
    assert page.text_content("#size") == "9"
    page.click("#pause")
    wait_until(lambda: plotted(page, "front", "members") == points[:, 4].tolist())


def test_each_stuck_state_is_explained_and_its_lines_work(page, show):
    client = show("stuck", reference=[1, 5], maximize=[False, True], names=["cost", "yield"])
    notices = page.locator("#notices")
    shell, python = page.locator("#notices pre").all_text_contents()
    paste(shell)
    exec(python, {})
    assert (client.status().counts["duplicate"], client.status().hypervolume) == (1, 1.25)
    client.reset()
    client.push([[0, 7], [0, 8]], violations=[3, 0.25])
    expect(notices).to_contain_text("violation of 0.25, at cost = 0, yield = 8")
    client.push([[0, 4], [-1, 3]])
    expect(notices).to_contain_text("yield: 2 of 2 members are not above 5.")
    expect(notices).not_to_contain_text("cost:")
    paste(page.text_content("#notices pre"))
    expect(notices).to_be_hidden()
    client.delete()
    expect(notices).to_contain_text("There is no archive named stuck")
    client.create(warmup=5)
    client.push([[1, 2, 3, 4]])
    expect(notices).to_contain_text("after 4 more feasible points")


def test_a_hypervolume_that_underflows_is_explained(page, show):
    client = show("tiny", reference=[2e-200, 2e-200])
    client.push([[1e-200, 1e-200]])
    expect(page.locator("#notices")).to_contain_text("too small for a double")
    client.push([[-1, -1]])
    expect(page.locator("#notices")).not_to_contain_text("too small for a double")


def test_a_reference_that_crowds_out_the_middle_is_named_with_its_remedy(page, show):
    client = show("rim", reference=[100] * 3, capacity=30, names=["<b>", "mass", "cost"])
    client.push(fronts.inverted(1000, 3))
    expect(page.locator("#notices")).to_contain_text("far from the front on <b>, mass, cost")
    paste(page.text_content("#notices pre"))
    expect(page.locator("#notices")).to_be_hidden()
    assert max(client.status().reference) < 1.5


def test_a_wiped_front_is_announced_with_the_line_that_brings_it_back(page, show):
    client = show("wiped", warmup=2)
    client.push([[step + 1, 30 - step] for step in range(30)])
    expect(page.locator("#hypervolume-note")).to_contain_text("the reference follows the front")
    client.push([[0, 0]])
    expect(page.locator("#notices")).to_contain_text("Point 30 displaced 30 of 30 members at once")
    paste(page.text_content("#notices pre"))
    expect(page.locator("#notices")).to_be_hidden()
    expect(page.locator("#size")).to_have_text("30")
    expect(page.locator("#history")).to_contain_text("retracted 30")


def test_runs_compare_on_a_phone_in_the_dark_and_in_a_report(page, show, daemon, tmp_path):
    with daemon.client("rival") as rival:
        rival.create(reference=[4, 4])
        rival.push([[3, 3]])
    page.set_viewport_size({"width": 360, "height": 1800})
    client = show("run", reference=[4, 4], target=10, names=["</script>", "<!--"])
    client.push([[2, 2]], payloads=["</script><img src=x>"])
    page.get_by_label("rival").check()
    page.select_option("#history-y", "gap")
    wait_until(lambda: plotted(page, "history", "rival", "y") == [10, 9])
    wait_until(lambda: plotted(page, "history", "run", "y") == [10, 6])
    page.emulate_media(color_scheme="dark")
    expect(page.locator("#front .main-svg").first).to_have_css(
        "background-color", "rgb(23, 30, 39)"
    )
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    result = daemon.run("plot", "--archive", "run", "--compare", "rival", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "wrote run.html\n")
    requests = []
    page.on("request", lambda request: requests.append(request.url.partition(":")[0]))
    page.goto((tmp_path / "run.html").as_uri())
    wait_until(lambda: plotted(page, "history", "rival", "y") == [0, 1])
    expect(page.locator("#front .xtitle")).to_have_text("</script> (min)")
    page.press("#members tbody tr", "Enter")
    expect(page.locator("#payload dd")).to_have_text("</script><img src=x>")
    assert [scheme for scheme in requests if scheme != "data"] == ["file"]


def test_a_large_front_is_drawn_as_a_sample_and_says_so(page, show):
    client = show("large", reference=[2, 2], capacity=None)
    client.push(sphere(5000, 2))
    expect(page.locator("#front-note")).to_contain_text("a sample: 2,000 of 5,000 members")
    snapshot = client.snapshot()
    greatest = snapshot.ids[np.argsort(-snapshot.contributions)[:12]].tolist()
    wait_until(lambda: listed_ids(page) == greatest)


def test_pages_recover_when_the_daemon_is_back(page, browser, tmp_path):
    flags = ("--reference", "4 4", "--http", f"127.0.0.1:{free_port()}")
    with (
        Daemon(tmp_path, *flags) as daemon,
        daemon.client() as client,
        separate_dashboard(daemon.endpoint, token="a secret") as url,
        new_page(browser) as remote,
    ):
        page.goto(dashboard_url(daemon.log))
        remote.goto(url)
        remote.fill("#token", "a secret")
        remote.press("#token", "Enter")
        client.push([[1, 3]])
        for each in (page, remote):
            expect(each.locator("#hypervolume")).to_have_text("3")
        assert "secret" not in remote.url
        daemon.kill()
        for each in (page, remote):
            expect(each.locator("#notices")).to_contain_text("The daemon is unreachable")
        daemon.start()
        client.push([[2, 1]])
        for each in (page, remote):
            expect(each.locator("#hypervolume")).to_have_text("7")
            expect(each.locator("#notices")).to_be_hidden()
        wait_until(lambda: plotted(page, "history", "default", "y") == [0, 3, 7])
