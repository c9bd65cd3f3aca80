"""The applications for which ICSBO, LF-ACSA and DEC-ACSA were published."""

from jaxcirc.problems.engineering import beamforming, dc_motor, photovoltaics

SUITE = {"beamforming": beamforming.ENTRY, "dc_motor_pid": dc_motor.ENTRY, **photovoltaics.ENTRIES}
