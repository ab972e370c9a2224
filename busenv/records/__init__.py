"""Scenarios fitted to stop records, and episodes written as such records."""

from busenv.records.calibration import Calibration, calibrate
from busenv.records.log import RecordsWarning
from busenv.records.reading import Records
from busenv.records.tides import write_tides

__all__ = ["Calibration", "Records", "RecordsWarning", "calibrate", "write_tides"]
