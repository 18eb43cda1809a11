"""The judgements that are stored, and the settings of all of `assess`."""

from radcal_pipeline.assess.alerts.model import AlertSettings
from radcal_pipeline.assess.interferers import INTERFERERS
from radcal_pipeline.assess.neighbours.matching import PairSettings
from radcal_pipeline.assess.radome import RADOME
from radcal_pipeline.assess.solar.anomaly import SUN_ANOMALY, SolarFluxSettings
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.assess.verdict import VERDICT, VerdictSettings

JUDGEMENTS = (VERDICT, RADOME, INTERFERERS, SUN_ANOMALY)
SETTINGS = (VerdictSettings, SolarFluxSettings, Tolerances, AlertSettings, PairSettings)
