import sys
from fractions import Fraction

import numpy as np
import pytest

from hvarchive import Archive
from hvarchive.archive.display import notebook
from hvarchive.errors import MissingExtraError
from tests.support.browser import chromium, new_page

HOSTILE = '<img src=x onerror="window.hit=1"><a href="#">$x$</a> &lt; %{x}</script>'


def hostile_archive(objectives):
    archive = Archive([2] * objectives, names=[f"{n}{HOSTILE}" for n in range(objectives)])
    points = np.random.default_rng(1).dirichlet([1] * objectives, 30)
    archive.add_many(points, [{HOSTILE: HOSTILE, "ribs": row} for row in range(30)])
    return archive


def test_a_browser_shows_hostile_text_as_text():
    with chromium() as browser:
        page = new_page(browser)
        page.set_content(hostile_archive(2)._repr_html_())
        assert page.locator("th").all_inner_texts()[1::2] == [f"0{HOSTILE} (min)", HOSTILE]
        assert page.locator("td").nth(3).inner_text() == HOSTILE
        for objectives, title in ((2, ".xtitle"), (4, ".axis-title")):
            figure = hostile_archive(objectives).plot()
            page.set_content(figure.to_html(include_plotlyjs=objectives == 2))
            assert page.locator(title).first.text_content() == f"0{HOSTILE} (min)"
            assert page.locator("img, svg a").count() == 0
        assert (page.evaluate("window.hit"), page.problems) == (None, [])


def test_a_large_front_shows_its_ends_and_its_knee(monkeypatch):
    monkeypatch.setattr(notebook, "MOST_DRAWN", 50)
    archive = Archive([2, 2])
    archive.add_many([[step / 1000, (1 - step / 1000) ** 2] for step in range(1000, -1, -1)])
    archive.add([-1, 1e10])
    text, figure = archive._repr_html_(), archive.plot()
    assert text.count("<tr>") == 1 + notebook.MOST_ROWS
    assert all(f"<tr><td>{each}</td>" in text for each in (1001, "618 (knee)", 0))
    members, knee = figure.data
    assert (len(members.x), members.x[0], members.x[-1], knee.x) == (50, 0, 1, (0.382,))
    assert "not drawn: 1 member with a penalty value; 50 are drawn" in figure.layout.title.text


@pytest.mark.parametrize(
    ("objectives", "kind"), [(1, "scatter"), (3, "scatter3d"), (9, "parcoords")]
)
def test_the_kind_of_plot(objectives, kind):
    archive = hostile_archive(objectives)
    assert archive.plot().data[0].type == kind
    assert ("about" in archive._repr_html_()) == (objectives == 9)


def test_a_scene_has_readable_titles():
    scene = Archive([1, 1, 1], names=["R&D ($)", "<br>", "c"]).plot().layout.scene
    assert (scene.xaxis.title.text, "<" in scene.yaxis.title.text) == ("R&D ($) (min)", False)


def test_empty_warming_and_exact_archives():
    assert Archive().plot().data == Archive([1, 1]).plot().data == ()
    assert "0 members" in Archive()._repr_html_()
    warming, exact = Archive(warmup=5), Archive([1, 1], exact=True)
    for archive in (warming, exact):
        archive.add([Fraction(1, 3), 0])
        assert archive.plot().data[0].x == (1 / 3,)
    assert "after 4 more" in warming._repr_html_()
    assert "hypervolume is 0.666667, under the reference (1, 1)" in exact._repr_html_()


def test_only_the_plot_needs_plotly(monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.graph_objects", None)
    archive = hostile_archive(2)
    assert "<table>" in archive._repr_html_()
    with pytest.raises(MissingExtraError, match="dashboard"):
        archive.plot()


def test_the_one_accurate_model_is_drawn():
    archive = Archive()
    archive.add_many([[1000, 0.9], [1001, 0.899], [6738415, 0.05]])
    assert 0.05 in {value for trace in archive.plot().data for value in trace.y}
