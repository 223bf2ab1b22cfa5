"""Where each public name for arrays is defined."""

# ruff: noqa: F401
from blocklik.designs.biconditional import biconditional
from blocklik.designs.blockwise import blockwise, full
from blocklik.designs.design import Design
from blocklik.designs.pairwise import pairwise
from blocklik.designs.vecchia import vecchia
from blocklik.errors import BlocklikError, BlocklikWarning, NotPositiveDefiniteError
from blocklik.inference.estimation.fit import fit, loglik
from blocklik.inference.estimation.fitter import Fit
from blocklik.inference.estimation.replicates import fit_many
from blocklik.inference.prediction.kriging import loo, predict
from blocklik.inference.prediction.scores import Prediction, Validation
from blocklik.inference.simulation import simulate
from blocklik.inference.uncertainty.godambe import Godambe, godambe
from blocklik.inference.uncertainty.intervals import intervals
from blocklik.inference.variogram import semivariogram
from blocklik.model.model import Model
from blocklik.model.nongaussian import SkewModel, WrappedModel
from blocklik.numerics.threads import set_threads
from blocklik.spatial.projection import chordal, sinusoidal
