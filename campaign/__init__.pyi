# The public names. lazy_loader reads the relative imports, and allows no other `from`.

import tasks.errors

from . import figures as figures
from .api.analyze import analyze as analyze
from .api.compare import compare as compare
from .api.hosts import hosts as hosts
from .api.inspect import inspect as inspect
from .api.log_likelihood import log_likelihood as log_likelihood
from .api.noise import noise as noise
from .api.open import open as open
from .api.refine import refine as refine
from .api.reproduce import reproduce as reproduce
from .api.residuals import residuals as residuals
from .api.run import run as run
from .api.search import search as search
from .api.simulate import simulate as simulate
from .api.skymap import skymap as skymap
from .api.summary import summary as summary
from .api.target import target as target
from .api.upper_limits import upper_limits as upper_limits
from .api.write_report import write_report as write_report
from .running.driver_job import Submitted as Submitted
from .running.progress import status as status

InputError = tasks.errors.InputError
RunError = tasks.errors.RunError
__version__: str
