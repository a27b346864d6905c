"""Exploring designs and picking one, in a real Chromium."""

import math
import re

import numpy as np
from playwright.sync_api import expect

from hvarchive import InputError, nondominated
from hvarchive.archive.queries.picking import pick_row
from hvarchive.dashboard.documents import encode
from hvarchive.dashboard.live.frames import outlying_rows
from tests.support import fronts
from tests.support.browser import LINK, MARKUP, dashboard_url, drag, listed_ids, pixel_of, plotted
from tests.support.daemon import wait_until
from tests.support.dashboard import next_event, paste, request

# Mass, to be minimised, and stiffness, to be maximised. The third is the knee.
FRONT = [[1, 1], [2, 40], [4, 80], [8, 90], [16, 100]]
ALLOYS = [LINK, "steel", LINK, "steel", "</script>"]


def fill(client):
    """After the front come a dominated point, an infeasible one, a far one and two failures."""
    designs = [{MARKUP: alloy, "__proto__": 10**row} for row, alloy in enumerate(ALLOYS)]
    trials = [{"study": "s", "trial": row, "params": each} for row, each in enumerate(designs)]
    client.push(FRONT, trials)
    others = [[9, 20], [1, 99], [1e10, 1], [math.nan, 1], [math.nan, math.nan]]
    failure = {"ribs": 3, "error": MARKUP, "stderr": f"line 1\n{LINK}"}
    client.push(others, [{MARKUP: "brass"}, None, None, None, failure], [0, 1, 0, 0, 0])


def rows_of(page, table):
    script = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.innerText))"
    return page.locator(f"#{table} tbody tr").evaluate_all(script)


def assert_no_markup(page):
    assert page.locator("main img, main b, main a:not(#csv), main script").count() == 0


def test_variables_become_columns_axes_and_colours(page, show):
    client = show("designs", reference=[20, 0], maximize=[False, True], names=["mass", "stiffness"])
    fill(client)
    titles = ["Id", "mass (min)", "stiffness (max)", "Contribution", MARKUP, "__proto__", "trial"]
    expect(page.locator("#members th")).to_have_text(titles)
    page.locator("#members th button", has_text="__proto__").click()
    assert rows_of(page, "members")[2] == ["2", "4", "80", "160", LINK, "100", "2"]

    page.select_option("#colour", label=MARKUP)
    expect(page.locator("#category-keys li")).to_have_text(["</script>", LINK, "steel"])
    page.check("#evaluations")
    wait_until(lambda: plotted(page, "front", "evaluations") == [9])
    assert plotted(page, "front", "infeasible", "y") == [99]
    expect(page.locator("#front-note")).to_contain_text("Too far away to draw: 1 evaluation.")
    colours = plotted(page, "front", "members", "marker")[0]["color"]
    assert [colours.index(colour) for colour in colours] == [0, 1, 0, 1, 4]

    page.get_by_label("x axis").select_option("__proto__")
    page.get_by_label("y axis").select_option(index=2)
    page.get_by_label("Logarithmic scale for __proto__").click()
    wait_until(lambda: page.evaluate("document.getElementById('front').layout.xaxis.type") == "log")
    assert plotted(page, "front", "members") == [1, 10, 100, 1000, 10_000]
    ticks = ["</script>", LINK[:15] + "…", "brass", "steel"]
    expect(page.locator("#front .ytick text")).to_have_text(ticks)
    assert plotted(page, "front", "members", "y") == [1, 3, 1, 3, 0]

    # On the logarithmic axis, the upper three fifths hold 100 and all above it.
    page.select_option("#view", "parallel")
    expect(page.locator("#front .annotation-text", has_text="(log)")).to_be_visible()
    page.evaluate("scrollTo(0, 0)")
    drag(page, pixel_of(page, 3, 0.4), pixel_of(page, 3, 1.01))
    wait_until(lambda: listed_ids(page) == [2, 3, 4])
    drag(page, pixel_of(page, 2, 0.8), pixel_of(page, 2, 0.95))
    wait_until(lambda: listed_ids(page) == [3])
    page.click("#front-reset")

    page.click("#members tr[data-id='1']")
    page.click("#pin")
    page.click("#members tr[data-id='2']", modifiers=["Shift"])
    client.push([[2, 41]])
    expect(page.locator("#pinned thead")).to_contain_text("no member")
    assert rows_of(page, "pinned")[:3] == [
        ["mass (min)", "2", "4+100%"],
        ["stiffness (max)", "40", "80+100%"],
        [MARKUP, "steel", LINK],
    ]
    expect(page.locator("#pinned .is-best > span")).to_have_text(["2", "80"])

    expect(page.locator("#failures td:nth-child(2)")).to_have_text([MARKUP, "objective 1 is NaN"])
    page.press("#failures tbody tr", "Enter")
    expect(page.locator("#member-note")).to_have_text(f"It failed: {MARKUP}")
    expect(page.locator("#payload dd")).to_have_text(["3", MARKUP, f"line 1\n{LINK}"])
    assert_no_markup(page)


def try_the_sliders(page):
    title = page.locator("#picked-title")
    page.click("#start-pick")
    expect(title).to_have_text("Member 2")
    expect(page.locator("#picked-design dd")).to_have_text([LINK, "100", "2"])
    half = "\N{MINUS SIGN}50%"
    assert rows_of(page, "neighbours") == [["1", half, half], ["3", "+100%", "+13%"]]
    expect(page.locator("#neighbours [title=Better]")).to_have_text([half, "+13%"])
    page.get_by_label("Weight of mass").press("End")
    expect(title).to_have_text("Member 1")
    wait_until(lambda: plotted(page, "front", "pick") == [2])

    limit = page.get_by_label(f"{LINK} at least")
    page.get_by_label(f"Limit of {LINK}").press("End")
    expect(limit).to_have_value("100")
    expect(title).to_have_text("Member 4")
    limit.fill("101")
    expect(page.locator("#pick-problem")).to_contain_text("The nearest miss is member 4")
    limit.fill("85")
    expect(title).to_have_text("Member 3")
    assert sorted(listed_ids(page)) == [3, 4]
    page.click("#picked-pin")
    expect(page.locator("#pinned th button:first-child")).to_have_text(["A · 3", "B · 4"])
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert_no_markup(page)


def test_sliders_pick_a_design_on_a_phone_and_in_a_report(page, daemon, tmp_path):
    with daemon.client("rival") as rival, daemon.client("picked") as client:
        rival.create(reference=[10, 0], maximize=[False, True])
        rival.push([[15, 10], [5, 10]])
        client.create(reference=[20, 0], maximize=[False, True], names=["mass", LINK])
        fill(client)
    with daemon.client("unlike") as unlike:
        unlike.create(reference=[20, 0])
    url = dashboard_url(daemon.log)
    with request(f"{url}/page/unlike/events") as stream:
        next_event(stream, "overview", lambda seen: seen["archives"][-1]["archive"] == "unlike")
    page.set_viewport_size({"width": 360, "height": 2400})
    page.goto(url)
    expect(page.locator("#archive")).to_have_value("picked")
    page.get_by_label("rival").check()
    wait_until(lambda: plotted(page, "history", "rival", "y") == [0, 50, 150])
    expect(page.locator("#history-note")).to_contain_text("under one reference: mass 20")
    expect(page.locator("#compare")).not_to_contain_text("unlike")
    try_the_sliders(page)
    assert re.match(r"id +3\n", paste(page.text_content("#pick-command pre")))

    refused = daemon.run("plot", "--archive", "picked", "--compare", "unlike", cwd=tmp_path)
    assert "unlike cannot be compared with picked" in refused.stderr
    assert (refused.returncode, list(tmp_path.iterdir())) == (2, [])
    daemon.run("plot", "--archive", "picked", "--compare", "rival", cwd=tmp_path)
    page.goto((tmp_path / "picked.html").as_uri())
    wait_until(lambda: plotted(page, "history", "rival", "y") == [0, 50, 150])
    try_the_sliders(page)
    page.click("#end-pick")
    page.check("#evaluations")
    wait_until(lambda: plotted(page, "front", "evaluations") == [9])
    page.locator("#moment").fill("1")
    wait_until(lambda: plotted(page, "front", "members") == [1, 2])
    assert plotted(page, "front", "evaluations") == []
    page.press("#failures tbody tr", "Enter")
    expect(page.locator("#payload")).to_contain_text("line 1")


def random_choice(generator):
    """A front with units, directions and often outliers or ties, and wishes for it."""
    objectives, count = generator.integers(2, 6), generator.choice([2, 5, 30])
    shape = generator.choice([fronts.sphere, fronts.inverted, fronts.disconnected, fronts.flat])
    points = shape(count, objectives, generator.integers(1000))
    points = points.round(1) if generator.random() < 0.3 else points
    for _ in range(generator.integers(3)):
        outlier = points.min(axis=0) - 1e-3
        outlier[generator.integers(objectives)] = generator.choice([30, 1e4, 1e10])
        points = np.vstack([points, outlier])
    maximize = generator.random(objectives) < 0.5
    points = points[nondominated(points)] * np.where(maximize, -1, 1)
    points = points * 10.0 ** generator.integers(-9, 9, objectives)
    weights = generator.choice([0, 0.1, 1, 1, 1, 7], objectives)
    weights[0] += not weights.any()
    limits = [generator.choice(column) if generator.random() < 0.4 else None for column in points.T]
    return points, maximize.tolist(), weights, limits


def test_the_page_picks_what_the_library_picks(page, daemon):
    generator, cases, expected = np.random.default_rng(0), [], []
    for _ in range(500):
        points, maximize, weights, limits = random_choice(generator)
        front = {"ids": list(range(len(points))), "columns": points.T, "maximize": maximize}
        cases.append([front | outlying_rows(points, maximize), weights, limits])
        try:
            row = pick_row(points, maximize, None, weights, limits)
            expected.append({"row": row, "isAccepted": True})
        except InputError as error:
            miss = re.search(r"nearest miss is member (\d+)", str(error))
            expected.append({"row": int(miss[1]), "isAccepted": False})
    page.goto(f"{dashboard_url(daemon.log)}/?archive=default")
    script = """async (cases) => {
        const { pickRow } = await import("./static/picking.js");
        return JSON.parse(cases).map((each) => pickRow(...each));
    }"""
    assert page.evaluate(script, encode(cases).decode()) == expected
    assert sum(not each["isAccepted"] for each in expected) > 20
    assert sum(len(front["penalties"]) > 0 for front, _, _ in cases) > 20
