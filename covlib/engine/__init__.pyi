from . import symbolic as symbolic
from .fitting import spread_starts as spread_starts
from .profiles import Experiment as Experiment
from .profiles import threshold as threshold
from .solve import MAX_STEP as MAX_STEP
from .solve import integrate as integrate
