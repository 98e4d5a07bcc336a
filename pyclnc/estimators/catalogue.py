"""The table of methods. The doors, messages and plots read it, and hold no method's name."""

from .balanced import BALANCED
from .contrasts import AS_TREATED, ITT, PER_PROTOCOL
from .kappa import KAPPA
from .two_stage import TWO_STAGE
from .two_step import TWO_STEP

METHODS = {
    each.name: each
    for each in (TWO_STEP, KAPPA, BALANCED, ITT, AS_TREATED, PER_PROTOCOL, TWO_STAGE)
}
DEFAULT = TWO_STEP  # the paper's
EXACT = KAPPA  # the same model without the paper's approximation
RECOMMENDED = BALANCED  # for delta
FOR_DIFFERENCE = TWO_STAGE
COMPARED = (TWO_STEP, KAPPA, ITT, AS_TREATED)  # what `compare` fits unless it is told
