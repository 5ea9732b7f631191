"""The user's own files, as the first run of the script found them. Nothing here changes one."""

from __future__ import annotations

import contextlib
import os
import shutil
import stat
from typing import Literal, NamedTuple, TypeAlias

from telmops.errors import cause_of
from telmops.workers import child
from telmops.workers.folders import DiskError, no_room

# A larger file stays where it is, and a cluster must see it there.
MOST_CARRIED_BYTES = 50_000_000

# "other" is a pipe, a device, or what this user may not look at.
Kind: TypeAlias = Literal["file", "folder", "absent", "other"]
# By name: the kind, and whether it is a link to that.
Listing: TypeAlias = dict[str, tuple[Kind, bool]]


class Known(NamedTuple):
    """As much of a path as the script took from it."""

    kind: Kind
    size: int = 0
    content: bytes | None = None
    listing: Listing | None = None


Files: TypeAlias = dict[str, Known]


def on_disk(path: str) -> Known:
    try:
        status = os.stat(path)
    except PermissionError:
        return Known("other")
    except (OSError, ValueError):  # a link that dangles or loops, too
        return Known("absent")
    if stat.S_ISREG(status.st_mode):
        return Known("file", status.st_size)
    return Known("folder" if stat.S_ISDIR(status.st_mode) else "other")


def listing_on_disk(folder: str) -> Listing:
    listing: Listing = {}
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_symlink():
                listing[entry.name] = on_disk(entry.path).kind, True
            else:
                listing[entry.name] = (
                    "file" if entry.is_file() else "folder" if entry.is_dir() else "other",
                    False,
                )
    return listing


class Originals:
    """``carried`` stands in for the disk, which may have changed since, or be on another machine."""

    def __init__(self, temporary: str, carried: Files) -> None:
        self._stand_ins = os.path.join(temporary, "stand-ins")
        self._carried = {os.path.normcase(real): known for real, known in carried.items()}
        self.carried_files = [real for real, known in carried.items() if known.content is not None]
        for real, known in carried.items():
            while known.kind != "absent" and (real := os.path.dirname(real)) != os.path.dirname(real):
                if os.path.normcase(real) in self._carried:
                    break
                self._carried[os.path.normcase(real)] = Known("folder")
        # What the script has taken from them. The first holds the other two.
        self.seen: set[str] = set()
        self.read: set[str] = set()
        self.listed: set[str] = set()

    def carried(self, real: str) -> Known | None:
        if not self._carried:
            return None
        if known := self._carried.get(os.path.normcase(real)):
            return known
        parent, name = os.path.split(real)
        above = self._carried.get(os.path.normcase(parent))
        if above and above.listing and name in above.listing and not os.path.lexists(real):
            return Known(above.listing[name][0])
        return above if above and above.kind == "absent" else None

    def kind(self, real: str) -> Kind:
        return self.known(real).kind

    def known(self, real: str) -> Known:
        return self.carried(real) or on_disk(real)

    def listing(self, real: str) -> Listing:
        known = self.carried(real)
        if known and known.listing is not None:
            return known.listing
        if known and not os.path.isdir(real):
            return {}
        return listing_on_disk(real)

    def has_content(self, real: str) -> bool:
        known = self.carried(real)
        return bool(known and known.content is not None) or (
            os.path.isfile(real) and os.access(real, os.R_OK)
        )

    def content(self, real: str) -> bytes | None:
        known = self.known(real)
        if known.content is None and known.kind == "file":
            with contextlib.suppress(OSError), open(real, "rb") as file:
                return file.read()
        return known.content

    def to_look_at(self, real: str) -> str:
        """A path of the same kind and size. It is for questions, and must never be opened."""
        known = self.carried(real)
        if known is None or known.kind == "other" or known[:2] == on_disk(real)[:2]:
            return real
        stand_in = os.path.join(self._stand_ins, f"{known.kind}-{known.size}")
        try:
            os.makedirs(stand_in if known.kind == "folder" else self._stand_ins, exist_ok=True)
            if known.kind == "file":
                with open(stand_in, "ab") as file:
                    file.truncate(known.size)
        except OSError as error:
            child.abort(no_room(f"a copy of {real}", cause_of(error)))
        return stand_in

    def copy(self, real: str, twin: str) -> None:
        """The whole file, or the run ends here: a script might catch an exception and go on with a part."""
        known = self.carried(real)
        if known and known.content is not None:
            with open(twin, "wb") as file:
                file.write(known.content)
            return
        try:
            status = os.stat(real)
            open(real, "rb").close()
        except OSError as error:
            child.abort(uncopyable(real, cause_of(error)))
        shutil.copyfile(real, twin)
        if os.path.getsize(twin) < status.st_size:
            child.abort(
                DiskError(f"{real} changed while it was copied: run again when nothing writes to it.")
            )
        with contextlib.suppress(OSError):  # not every disk keeps these
            os.chmod(twin, status.st_mode | stat.S_IWUSR)
            os.utime(twin, ns=(status.st_atime_ns, status.st_mtime_ns))

    def packed(self) -> Files:
        """What another run needs in order to find the same."""
        files = {real: self.known(real) for real in sorted(self.seen)}
        for real in self.read:
            if files[real].size < MOST_CARRIED_BYTES:
                files[real] = files[real]._replace(content=self.content(real))
        for real in self.listed:
            with contextlib.suppress(OSError):
                files[real] = files[real]._replace(listing=self.listing(real))
        return files


def uncopyable(real: str, cause: object) -> DiskError:
    return DiskError(
        f"The script needs {real}, which telmops cannot copy ({cause}): make it an ordinary file that you may "
        "read, on every machine that runs the script."
    )
