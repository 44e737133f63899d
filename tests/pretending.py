"""A stand-in for the runner, for tests of what is concluded from runs and not of the runs themselves."""

import zlib

import numpy as np


class Pretend:
    """Each run is `real` with a delay of 12 s and an S of 60 km/h, but for the values that `outcome(job)` gives."""

    def __init__(self, real, outcome, noise_s=0.1):
        self.real, self.outcome, self.noise_s, self.jobs = real, outcome, noise_s, []

    def run(self, jobs, tick):
        self.jobs += jobs
        return [self._one(job) for job in jobs]

    measure = run

    def _one(self, job):
        values = {"seed": job.seed, "delay_s": 12, "min_speed_kmh": 60, "missed_turns": 0} | self.outcome(job)
        noise = np.random.default_rng([job.seed, zlib.crc32(repr(job.plan).encode())]).normal(0, self.noise_s)
        return self.real.model_copy(
            update=values | {"delay_s": dict.fromkeys(self.real.delay_s, values["delay_s"] + noise)}
        )
