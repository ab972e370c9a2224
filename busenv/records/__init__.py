"""Stop records: how the buses ran, scenarios fitted to them, and episodes written as such."""

from busenv.records.diagnosis import Diagnosis, diagnose
from busenv.records.findings import RouteDiagnosis
from busenv.records.fit.calibration import Calibration, calibrate
from busenv.records.log import RecordsWarning
from busenv.records.reading.reader import Records
from busenv.records.tides import write_tides

__all__ = [
    "Calibration",
    "Diagnosis",
    "Records",
    "RecordsWarning",
    "RouteDiagnosis",
    "calibrate",
    "diagnose",
    "write_tides",
]
