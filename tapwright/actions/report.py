"""``tapwright report``: write a bundle's reports again."""

from __future__ import annotations

from tapwright.bundle import records
from tapwright.bundle.records import Bundle, folder_of
from tapwright.result import Result


def report(bundle: Bundle) -> Result:
    """Write the report for the bundle as it now stands. It simulates nothing."""
    return records.publish(folder_of(bundle))
