"""The file behind ``checkpoint=``: an SQLite database of named values, to which they are only ever added."""

from __future__ import annotations

import contextlib
import json
import sqlite3
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from telmops.errors import InputError
from telmops.helpers.runner import name_of
from telmops.storage import archive

# What SQLite's header says of such a file.
_APPLICATION, VERSION = int.from_bytes(b"TELM"), 2
_SCHEMA = (
    "CREATE TABLE IF NOT EXISTS records (name TEXT NOT NULL, content BLOB NOT NULL)",
    "CREATE INDEX IF NOT EXISTS by_name ON records (name)",
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {VERSION}",
)
_WAIT = 60.0  # s, for another process to end its write
_INTERVAL = 1.0  # s, between writes of what is cheap to make again
_LONGEST = 900_000_000  # bytes; SQLite takes no value of 1 GB


class Store:
    """A name may have several values. Threads and processes may share the file, and a kill leaves it whole."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._waiting: list[tuple[str, bytes]] = []
        self._written = time.monotonic()
        self._lock = threading.Lock()
        with self._opened() as database:
            (application,) = database.execute("PRAGMA application_id").fetchone()
            (version,) = database.execute("PRAGMA user_version").fetchone()
            (tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if tables and application != _APPLICATION:
            raise InputError(f"{path} is another program's database: give another file as the checkpoint.")
        if version > VERSION:
            raise InputError(
                f"{path} has format {version}, and this version reads {VERSION}: upgrade telmops."
            )

    def get(self, name: str) -> list[Any]:
        """The oldest first."""
        with self._lock, self._opened() as database:
            rows = []
            if database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                query = "SELECT name, content FROM records WHERE name = ? ORDER BY rowid"
                rows = database.execute(query, (name,)).fetchall()
            rows += [row for row in self._waiting if row[0] == name]
        return [archive.from_bytes(content, self.path) for _, content in rows]

    def put(self, name: str, value: Any, at_once: bool = False) -> None:
        content = archive.to_bytes(value)
        if len(content) > _LONGEST:
            return  # only the state of a huge compiled simulation, which can be made again
        with self._lock:
            self._waiting.append((name, content))
        if at_once or time.monotonic() > self._written + _INTERVAL:
            self.write()

    def write(self) -> None:
        """All that waits, or none of it."""
        with self._lock:
            if self._waiting:
                with self._opened("IMMEDIATE") as database:
                    if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                        for statement in _SCHEMA:
                            database.execute(statement)
                    database.executemany("INSERT INTO records VALUES (?, ?)", self._waiting)
                self._waiting.clear()
            self._written = time.monotonic()

    @contextlib.contextmanager
    def _opened(self, locking: str = "DEFERRED") -> Iterator[sqlite3.Connection]:
        """For one transaction. The file is closed between them, so it can be copied or deleted at any time."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.closing(sqlite3.connect(self.path, _WAIT, isolation_level=None)) as database:
                database.execute(f"BEGIN {locking}")
                yield database
                database.execute("COMMIT")
        except (OSError, sqlite3.OperationalError) as error:
            raise InputError(
                f"The checkpoint {self.path} cannot be used ({getattr(error, 'strerror', error)}): check the room "
                "on its disk and its permissions, and close any program that has it open. It keeps what it held."
            ) from None
        except sqlite3.DatabaseError:
            raise InputError(
                f"{self.path} is damaged, or is not a checkpoint of telmops: give another file."
            ) from None


# Telling what stored runs and results belong to.

# These say how a design is read, or how far it is taken. So they may change, and its runs still serve.
_OF_THE_QUESTION = ("runs", "samples", "max_runs", "target_cov", "down_to", "intensities")


def design_of(identity: dict[str, Any]) -> str:
    """A digest of a problem's fingerprint, the ``method``, the ``engine`` and each ``value of`` a setting."""
    kept = {
        name: value
        for name, value in identity.items()
        if name.removeprefix("value of ") not in _OF_THE_QUESTION
    }
    # The OpenSees engines differ only in their gradients, so they make the same samples.
    if kept.get("engine", "").startswith("opensees"):
        kept["engine"] = "opensees"
    return name_of(json.dumps(kept, sort_keys=True))


def differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    """The names under which two fingerprints differ, as a phrase; empty if there are none."""
    # Files of format 1 may say nothing of the content of the model's files.
    old = old if "model file" in old else old | {"model file": new.get("model file")}
    names = [name for name in old | new if old.get(name) != new.get(name)]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)
