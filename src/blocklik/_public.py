"""Where each public name for arrays is defined."""

# ruff: noqa: F401
from blocklik.covariance.model import Model
from blocklik.designs.biconditional import biconditional
from blocklik.designs.blockwise import blockwise, full
from blocklik.designs.design import Design
from blocklik.designs.pairwise import pairwise
from blocklik.designs.vecchia import vecchia
from blocklik.diagnostics.variogram import semivariogram
from blocklik.errors import BlocklikError, BlocklikWarning, NotPositiveDefiniteError
from blocklik.estimation.fit import fit, loglik
from blocklik.estimation.godambe import Godambe, godambe
from blocklik.estimation.intervals import intervals
from blocklik.estimation.many import fit_many
from blocklik.estimation.result import Fit
from blocklik.nongaussian.models import SkewModel, WrappedModel
from blocklik.numerics.threads import set_threads
from blocklik.prediction.kriging import loo, predict
from blocklik.prediction.scores import Prediction, Validation
from blocklik.simulation.fields import simulate
from blocklik.spatial.projection import chordal, sinusoidal
