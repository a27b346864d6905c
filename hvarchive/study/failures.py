"""The stored failures of a study: finding them in its log, and taking them back."""

from collections import deque
from collections.abc import Callable

from hvarchive.client.client import Client
from hvarchive.question.question import Question
from hvarchive.study.evaluation.job import Design
from hvarchive.study.outage import PROBES, OutageCheck, Suspect
from hvarchive.study.share import Share
from hvarchive.study.stored import design_in, failure_count, key_of, stored_evaluations
from hvarchive.text import counted

# The daemon keeps no more designs waiting.
_MOST_RETRIED = 5_000
_MOST_SUSPECTS = 200_000


def outage_check(
    client: Client, share: Share, question: Question, notify: Callable[[str], None]
) -> OutageCheck:
    """Take up the streak with which an earlier run has ended, unless that was checked."""
    status, earlier = share.status(), deque[Suspect](maxlen=_MOST_SUSPECTS)
    failures = failure_count(status)
    if failures > 0 and not share.other_runs:
        blamed_until = share.record().blamed_until
        for each in stored_evaluations(client):
            if each.is_retracted or each.is_imported:
                continue
            design = design_in(each.payload, question)
            if not each.has_failed or each.id < blamed_until:
                earlier.clear()
            elif design is not None:
                earlier.append(Suspect(each.id, design, False, not question.forbidden_by(design)))

    def stored_successes() -> list[Design]:
        payloads = client.sample(PROBES, 0).payloads
        payloads += [least["payload"]] if (least := share.status().least_violating) else []
        designs = filter(None, (design_in(payload, question) for payload in payloads))
        return [design for design in designs if not question.forbidden_by(design)]

    # With nothing to check them by, they get the benefit of the doubt.
    if earlier and not (any(each.is_allowed for each in earlier) and stored_successes()):
        excuse(share, list(earlier))
        notify(f"the study ended with {counted(len(earlier), 'failure')}, which are retracted.")
        failures -= len(earlier)
        earlier.clear()
    successes = status.received - status.counts["invalid"]
    return OutageCheck(list(earlier), successes, max(0, failures - len(earlier)), stored_successes)


def excuse(share: Share, suspects: list[Suspect]) -> None:
    """Retract failures, so that they take no budget, teach nothing and may be proposed again."""
    planned = [each.design for each in suspects if each.was_planned]
    share.update(excuse=[each.id for each in suspects], queue=planned)


def retry_failed(
    client: Client, share: Share, question: Question, notify: Callable[[str], None]
) -> None:
    """Let each failed design wait for a run. The new result takes its failure's place."""
    failed, settled = [], {key_of(plan.design) for plan in share.record().planned}
    for each in stored_evaluations(client):
        design = design_in(each.payload, question)
        if design is None or each.is_retracted:
            continue
        if not each.has_failed:
            settled.add(key_of(design))
        elif not question.forbidden_by(design):
            failed.append(Suspect(each.id, design))
    retried = []
    for suspect in failed[:_MOST_RETRIED]:
        retried.append(suspect._replace(was_planned=key_of(suspect.design) not in settled))
        settled.add(key_of(suspect.design))
    if retried:
        excuse(share, retried)
    count, rest = sum(each.was_planned for each in retried), len(failed) - len(retried)
    later = f" Another {rest} are left for the next --retry-failed." if rest else ""
    notify(f"{counted(count, 'failed design')} will be run again.{later}")
