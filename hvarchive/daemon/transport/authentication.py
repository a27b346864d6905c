"""Deciding who gets in: at the handshake (ZAP, RFC 27), and again for every message."""

import logging
import stat
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from zmq.utils import z85

from hvarchive.access.keyring import Admission, Keyring, read_entry
from hvarchive.daemon.diagnostics import RateLimitedLog
from hvarchive.protocol.operations import Role

REFRESH_SECONDS = 0.25

log = logging.getLogger(__name__)


class _Entry(NamedTuple):
    """A key's file as it was last read. `version` changes whenever the file does."""

    version: tuple[int, int, int]
    admission: Admission | None


class CurveAuthenticator:
    """Admits the keys in the keys folder, and for this run also those from `Keyring.invite`.

    A key is revoked when its file is seen to be gone or changed. A fault in reading, such as the
    limit on open files, shows neither: the last good list stays, and the next refresh tries again.
    """

    def __init__(self, keyring: Keyring, invited: Iterable[Admission] = ()) -> None:
        self.key = keyring.daemon_key()
        if keyring.daemon_key_path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
            log.warning("others can read %s. Give it mode 600.", keyring.daemon_key_path)
        # By public key, in Z85.
        self.roles: dict[str, Role] = {}
        # Set when a key is revoked, for the loop to act on and clear.
        self.has_revoked = False
        self._keyring, self._invited = keyring, list(invited)
        self._entries: dict[Path, _Entry] = {}
        self._limited_log = RateLimitedLog(log, time.monotonic)
        self._refresh_at = 0.0
        self._update_roles()
        self._refresh()

    def refresh_if_due(self) -> None:
        if time.monotonic() >= self._refresh_at:
            self._refresh()

    def answer(self, request: list[bytes]) -> list[bytes]:
        """Return the reply to libzmq's question about a handshake."""
        version, request_id, _, address, _, mechanism, *credentials = request
        key = z85.encode(credentials[0]).decode() if mechanism == b"CURVE" else ""
        if key not in self.roles:
            # A key that was made a moment ago works at once.
            self._refresh()
        if key in self.roles:
            return [version, request_id, b"200", b"OK", key.encode(), b""]
        peer = address.decode(errors="replace") or "this machine"
        self._limited_log.note("refused an unknown key", f"{key} from {peer}")
        return [version, request_id, b"400", b"unknown key", b"", b""]

    def _refresh(self) -> None:
        self._refresh_at = time.monotonic() + REFRESH_SECONDS
        try:
            paths = self._keyring.entries()
        except OSError as error:
            self._note_fault(error)
            # Looking at a known file takes no descriptor, so a revocation is still noticed.
            paths = list(self._entries)
        entries = {path: entry for path in paths if (entry := self._read(path))}
        if entries == self._entries:
            return
        before, after = _admissions(self._entries), _admissions(entries)
        for name in sorted(admission.name for admission in before - after):
            log.info("key %s is revoked", name)
        for name, role in sorted((new.name, new.role.label) for new in after - before):
            log.info("key %s is admitted, with role %s", name, role)
        self._entries = entries
        self._update_roles()

    def _update_roles(self) -> None:
        listed = (entry.admission for entry in self._entries.values() if entry.admission)
        roles = {each.public_key: each.role for each in (*listed, *self._invited)}
        self.has_revoked |= not self.roles.keys() <= roles.keys()
        self.roles = roles

    def _read(self, path: Path) -> _Entry | None:
        known = self._entries.get(path)
        try:
            found = path.stat()
            version = (found.st_ino, found.st_size, found.st_ctime_ns)
            if known is not None and known.version == version:
                return known
            return _Entry(version, read_entry(path, log.warning))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            self._note_fault(error)
            return known

    def _note_fault(self, error: OSError) -> None:
        self._limited_log.note("cannot read the keys, so the last good list stays in use", error)


def _admissions(entries: dict[Path, _Entry]) -> set[Admission]:
    return {entry.admission for entry in entries.values() if entry.admission}
