"""The mme service's stage of a verification run."""

from tercile_shared.job import Job
from tercile_shared.specs.verification import VerificationSpec


def run(job: Job[VerificationSpec]) -> None:
    """The forecasts are scored as they were given, so the run only passes through."""
