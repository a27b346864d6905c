"""The page of a study, beside a real run."""

from contextlib import ExitStack

from playwright.sync_api import expect

from tests.study.conftest import StudyFolder
from tests.support.browser import MARKUP, dashboard_url


def test_the_page_shows_the_budget_and_what_is_running_and_follows_a_new_question(
    page, daemon, tmp_path
):
    flags = ["--connect", daemon.endpoint, "--archive", "wing", "--workers", 2, "--evaluations", 30]
    with ExitStack() as stack:
        study = StudyFolder(tmp_path, stack)
        study.edit("[objectives]", f"alloy.choices = ['''{MARKUP}''']\n[objectives]")
        study.simulate('until [ "$(wc -l < started)" -le 26 -o -e go ]; do sleep 0.05; done')
        run = study.launch(*flags)
        page.goto(f"{dashboard_url(daemon.log)}/?archive=wing")
        expect(page.locator("#study-summary")).to_contain_text("of 30 done, about")
        expect(page.locator("#running tbody tr")).to_have_count(2)
        expect(page.locator("#running tbody tr").first).to_contain_text(f"alloy {MARKUP}")
        (tmp_path / "go").touch()
        study.finish(run)
        expect(page.locator("#study-summary")).to_have_text("30 of 30 done, no run is active")
        study.edit('cost = "min"', 'x = "max"\ncost = "min"')
        study.run(*flags)
    expect(page.locator("#members th")).to_contain_text(["x", "cost", "gain"])
    with daemon.client("wing") as client:
        expect(page.locator("#size")).to_have_text(str(client.status().size))
