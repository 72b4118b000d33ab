"""Keep an index current and whole. Every change is one commit: all of it shows, or none."""

from xmlindex.maintenance.adding import add
from xmlindex.maintenance.changes import Changes
from xmlindex.maintenance.removing import remove
from xmlindex.maintenance.updating import update
from xmlindex.maintenance.verifying import Verified, verify

__all__ = ["Changes", "Verified", "add", "remove", "update", "verify"]
