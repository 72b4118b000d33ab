"""Changing and checking an existing index. Each change is one commit: readers see all or none."""

from xmlindex.maintenance.adding import add
from xmlindex.maintenance.changes import Changes
from xmlindex.maintenance.compacting import Compacted, compact
from xmlindex.maintenance.removing import remove
from xmlindex.maintenance.updating import update
from xmlindex.maintenance.verifying import Verified, verify

__all__ = ["Changes", "Compacted", "Verified", "add", "compact", "remove", "update", "verify"]
