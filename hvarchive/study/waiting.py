"""The designs that wait: for a run, or for someone who tries them by hand."""

from collections.abc import Callable
from pathlib import Path

from hvarchive.client.client import Client
from hvarchive.errors import InputError
from hvarchive.files.writers import write_rows
from hvarchive.question.question import Question
from hvarchive.study.evaluation.job import Design
from hvarchive.study.importing import Import
from hvarchive.study.reading.design_table import read_design_table
from hvarchive.study.search import Search
from hvarchive.study.share import Share
from hvarchive.study.stored import design_in, key_of, stored_evaluations
from hvarchive.text import counted


def drop_void_plans(
    client: Client, share: Share, question: Question, notify: Callable[[str], None]
) -> None:
    """A run may have been killed just after it stored a result, or the question has changed."""
    if not (waiting := share.record().planned):
        return
    payloads = (each.payload for each in stored_evaluations(client) if not each.is_retracted)
    designs = filter(None, (design_in(payload, question) for payload in payloads))
    evaluated, void, forbidden = set(map(key_of, designs)), [], 0
    for plan in waiting:
        design = design_in(plan.design, question)
        is_forbidden = design is None or bool(question.forbidden_by(design))
        forbidden += is_forbidden
        if design is None or is_forbidden or key_of(design) in evaluated:
            void.append(plan.number)
    if void:
        share.update(done=void)
    if forbidden:
        notify(
            f"the study no longer allows {counted(forbidden, 'design')} that waited for results."
        )


def suggest(
    client: Client,
    share: Share,
    search: Search,
    count: int,
    path: str,
    budget: float,
    notify: Callable[[str], None],
) -> None:
    """Write designs to try by hand, and remember them. With no `count`, write those again."""
    question, planned = search.question, share.record().planned
    earlier = [plan.design for plan in planned if plan.is_by_hand]
    room = int(max(0, min(count, budget - share.status().received - len(earlier))))
    waiting = [plan for plan in planned if not plan.is_by_hand][:room]
    designs: list[Design] = []
    for number, plan in enumerate(waiting):
        designs.append(plan.design)
        share.start(number, plan.design, plan)
    while len(designs) < room and (design := search.next_design()) is not None:
        designs.append(design)
    written = designs if count else earlier
    write_rows([*question.variables, *question.reported_names], written, path)
    share.update(suggest=designs, done=[plan.number for plan in waiting])
    place = "above" if path == "-" else f"in {path}"
    notify(f"{counted(len(written), 'design')} to try {place}. Fill in the results, and --import.")
    if len(designs) < count:
        cause = "the budget" if len(designs) == room else "the space of designs"
        notify(f"there are fewer than {count}, since {cause} has no more.")
    if count and earlier:
        notify(
            f"{counted(len(earlier), 'earlier suggestion')} had no results yet. "
            "--suggest 0 writes all that are being tried."
        )


def check_overwriting(
    path: str, client: Client, share: Share, question: Question, is_for_suggestions: bool
) -> None:
    """Results that were written down by hand may have no other copy.

    A front replaces any file but a sheet with the results of suggestions.
    """
    file = Path(path)
    if not (file.is_file() and file.stat().st_size):
        return
    trial, remedy = Import(client, share, question, runs_designs=False), "Give -o another file."
    try:
        table = read_design_table(file, question, lambda remark: None)
    except InputError as error:
        if is_for_suggestions:
            raise InputError(f"{path} is not overwritten. {remedy} As a table, {error}") from None
        return
    for row in table.rows:
        trial.add(row)
    if trial.answers_suggestions or (is_for_suggestions and trial.has_new_results):
        raise InputError(
            f"{path} has results that the study lacks, so it is not overwritten. "
            f"Add --import {path}, or give -o another file."
        )
    if is_for_suggestions and (trial.unkept or table.left_out):
        raise InputError(f"{path} has entries that the study lacks, so it stays. {remedy}")
