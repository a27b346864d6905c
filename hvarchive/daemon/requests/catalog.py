"""The daemon's archives by name: loading, creating and deleting them."""

import logging
from collections.abc import Mapping
from typing import Any

from hvarchive.daemon.context import Context
from hvarchive.daemon.requests import old_studies
from hvarchive.daemon.requests.handlers import Handlers
from hvarchive.daemon.requests.paging import Pager
from hvarchive.daemon.requests.queue import ArchiveQueue
from hvarchive.daemon.state.declared import continue_with, contradictions, read_settings
from hvarchive.daemon.state.durable import DurableArchive, open_archive
from hvarchive.errors import InputError, StorageError, UnknownArchiveError
from hvarchive.protocol.operations import DEFAULT_ARCHIVE, check_archive_name
from hvarchive.store.journal import Change
from hvarchive.store.store import Store

_NAMES_IN_A_MESSAGE = 10

log = logging.getLogger(__name__)


class Catalog:
    def __init__(
        self,
        store: Store,
        configured: Mapping[str, Mapping[str, Any]],
        context: Context,
        pages: Pager,
    ) -> None:
        self._store, self._context, self._handlers = store, context, Handlers(context, store, pages)
        self.queues = {
            name: ArchiveQueue(open_archive(name, stored, context, store), self._handlers, context)
            for name, stored in store.load().items()
        }
        self._take_over_old_studies()
        if not configured and not self.queues:
            configured = {DEFAULT_ARCHIVE: {}}
        # Every contradiction comes out before anything is written.
        continued = [self.queues[name].durable for name in configured if name in self.queues]
        declared = [
            continue_with(each, configured[each.name], context.limits) for each in continued
        ]
        for durable, settings in zip(continued, declared, strict=True):
            if settings:
                store.commit([durable.declare(**settings)])
        for name, given in configured.items():
            if name not in self.queues:
                self.create(name, given)

    def _take_over_old_studies(self) -> None:
        """A kill between the two commits leaves the second archive for the next start to delete."""
        for name, second in list(self.queues.items()):
            if (study := old_studies.study_of(name, second.durable.settings.to_plain())) is None:
                continue
            if (
                study in self.queues
                and not (durable := self.queues[study].durable).study.facts.version
            ):
                old_studies.take_over(durable, second.durable)
                self._store.commit([durable.prepare_commit()[0]])
            self.delete(name)

    def find(self, name: str) -> ArchiveQueue:
        try:
            return self.queues[name]
        except KeyError:
            raise self.unknown(name) from None

    def unknown(self, name: str) -> InputError:
        study = self.queues.get(name.removesuffix(old_studies.SUFFIX))
        if study is not None and study.durable.study.facts.version:
            return UnknownArchiveError(old_studies.UPGRADE)
        names = ", ".join(sorted(self.queues)[:_NAMES_IN_A_MESSAGE]) or "none"
        return UnknownArchiveError(
            f"the daemon has no archive {name!r} (it has: {names}). Name one of those, or make it "
            "with `hvarchive create` or Client.create."
        )

    def create(self, name: str, given: Mapping[str, Any]) -> bool:
        """Make the archive and return True, or return False if the same one is there."""
        limits = self._context.limits
        settings = read_settings(given, limits)
        if check_archive_name(name) in self.queues:
            if found := contradictions(self.queues[name].durable, settings.to_plain(), limits):
                raise InputError(
                    f"the archive {name!r} exists with other settings: {'; '.join(found)}. "
                    "Give the same settings, choose another name, or delete it first."
                )
            return False
        if len(self.queues) >= limits.archives:
            raise limits.exceeded(
                "archives", f"this would be archive {len(self.queues) + 1}", "Delete one"
            )
        durable = DurableArchive.create(name, settings, self._context)
        self._store.commit([durable.prepare_commit()[0]])
        self.queues[name] = ArchiveQueue(durable, self._handlers, self._context)
        log.info("created archive %s", name)
        return True

    def delete(self, name: str) -> ArchiveQueue:
        durable = self.find(name).durable
        try:
            self._store.commit([Change(name, {}, deleted=True)])
        except StorageError:
            # On a full disk, a part of the log may have gone first.
            durable.note_committed(self._store.log_totals(name), [])
            raise
        log.info("deleted archive %s", name)
        return self.queues.pop(name)

    def reload(self, queue: ArchiveQueue) -> None:
        """Put the stored state in place. If even that cannot be read, the daemon cannot go on."""
        name, leases = queue.durable.name, queue.durable.leases
        queue.durable = open_archive(
            name, self._store.load([name])[name], self._context, self._store
        )
        queue.durable.leases, queue.rechecked_sequence = leases, -1
