"""Every variable that a store promises to have, by its group."""

from tasks.aggregate import summary
from tasks.inference import fe_map, posterior, spectrum, verdict
from tasks.signals.source import PARAMETERS
from tasks.stages import strain_limits
from tasks.stages.candidate import CANDIDATE
from tasks.stages.hosts import HOSTS
from tasks.stages.noise_posterior import NOISE
from tasks.stages.posterior import POSTERIOR
from tasks.stages.pulsar_noise import PULSAR_NOISE
from tasks.stages.search import LEFT_OUT
from tasks.stages.sources import SOURCES
from tasks.stages.target_tests import POSITIONS, TESTS
from tasks.stages.targets import TARGETS
from tasks.store import registry
from tasks.store.inputs import BACKGROUND

GROUPS = {
    "root": registry.VARIABLES | {"status": registry.STATUS} | registry.COORDINATES,
    "summary": {n: v for topic in summary.TOPICS.values() for n, v in topic.variables.items()},
    "pulsar_noise": PULSAR_NOISE,
    "spectrum": spectrum.SPECTRUM,
    "fe_map": fe_map.FE_MAP,
    "verdict": verdict.VERDICT,
    "posterior": POSTERIOR | posterior.sample_variables(PARAMETERS) | CANDIDATE,
    "background": BACKGROUND,
    "left_out": LEFT_OUT,
    "noise": NOISE,
    "sources": SOURCES,
    "hosts": HOSTS,
    "upper_limits": strain_limits.LIMITS,
    "targets": TARGETS | POSITIONS | TESTS,
}
