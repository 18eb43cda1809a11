"""A ZDR method for the recipe in docs/architecture.md: it takes clutter's true ZDR to be 0."""

from typing import ClassVar

import numpy as np

from radcal_pipeline.cubes import SUMS, Cube
from radcal_pipeline.methods.base import Method
from radcal_pipeline.methods.evidence.absolute import zdr_bias_series
from radcal_pipeline.methods.evidence.base_sweep import base_sweep
from radcal_pipeline.sections import Section, at_map
from radcal_pipeline.series import Evidence, estimate


class ToySettings(Section):
    section: ClassVar[str] = "toy"

    min_snr_db: float = at_map(20.0, "Weaker gates are left out")


ZDR = Cube("zdr", (SUMS,), "1", "sums of ZDR over strong gates", "float64")
BIAS = zdr_bias_series(Evidence("toy", bit=20, title="toy targets", counts="gate"))


def accumulate(scan, limits):
    gates = scan.once(base_sweep).sweep.gates(2, 30)
    zdr = gates.zdr[(gates.snr > limits.min_snr_db) & np.isfinite(gates.zdr)]
    return {ZDR.name: np.array([zdr.size, zdr.sum(), (zdr**2).sum()])}


def reduce(cubes, periods, limits):
    count, total, _ = cubes[ZDR.name].T
    return estimate(BIAS.name, total / count, np.full(count.size, 0.05), count, count > 0)


TOY = Method("toy", ToySettings, (ZDR,), (BIAS,), accumulate, reduce)
