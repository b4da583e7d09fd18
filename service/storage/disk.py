"""The disk under a SQLite file."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import psutil

_NETWORK_TYPES = (
    *("nfs", "cifs", "smb", "afs", "afpfs", "webdav", "9p", "vboxsf", "sshfs"),
    *("lustre", "gpfs", "beegfs", "ceph", "glusterfs", "panfs", "wekafs"),
)
# Enough for SQLite to move its log into its file and then log a deletion, but never much of a small disk.
_RESERVE_BYTES, _RESERVE_SHARE = 2**23, 1 / 16


def is_on_network(path: Path) -> bool:
    path = path.resolve()
    mounts = [each for each in psutil.disk_partitions(all=True) if path.is_relative_to(each.mountpoint)]
    if not mounts:
        return path.drive.startswith("\\\\")  # a Windows share
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint))  # a later mount covers an earlier
    return mount.fstype.removeprefix("fuse.").startswith(_NETWORK_TYPES) or "remote" in mount.opts.split(",")


class Reserve:
    """A file that only holds space. Deleting rows is itself a write, which a full disk would refuse without it."""

    def __init__(self, database: Path) -> None:
        self._path = database.with_name(f"{database.name}-reserve")
        self.size = int(min(_RESERVE_BYTES, _RESERVE_SHARE * shutil.disk_usage(database.parent).total))

    def is_free(self, size: int) -> bool:
        disk = shutil.disk_usage(self._path.parent)
        return disk.free >= size or not disk.total  # some file systems give no figures at all

    def hold(self, leaving: int) -> bool:
        """Take the space if it is not held yet. False unless that would leave so many bytes free."""
        try:
            missing = max(0, self.size - self._path.stat().st_size) if self._path.exists() else self.size
            if not self.is_free(leaving + missing):
                return False
            if missing:
                with self._path.open("wb") as file:
                    if hasattr(os, "posix_fallocate"):
                        os.posix_fallocate(file.fileno(), 0, self.size)
                    else:
                        file.write(bytes(self.size))
        except OSError:  # a quota, which the figures do not show
            self.release()
            return False
        return True

    def release(self) -> None:
        with suppress(OSError):
            self._path.unlink()
