"""Option pricing under Lévy models in JAX."""

from levyjax import precision as precision  # First, so that no array is made in 32 bits.

# isort: split
from levyjax.black.formula import VolStatus, black_price, implied_vol, implied_vol_status
from levyjax.calibration.calibrate import calibrate, calibrate_batch, calibrate_by_expiry
from levyjax.calibration.fit import Fit
from levyjax.calibration.loss import calibration_loss
from levyjax.calibration.storage import load_fit, save_fit
from levyjax.contracts.barrier import Barrier
from levyjax.contracts.early_exercise import American, Bermudan
from levyjax.contracts.european import Digital, European
from levyjax.contracts.spread import Spread
from levyjax.distribution import cdf, density
from levyjax.exercise import ExerciseBoundary, exercise_boundary
from levyjax.greeks import Greeks, greeks
from levyjax.market import Market
from levyjax.methods.along_cut.method import AlongCut
from levyjax.methods.carr_madan.method import CarrMadan
from levyjax.methods.hurd_zhou.method import HurdZhou
from levyjax.methods.sinh import Sinh
from levyjax.methods.stepping.method import FourierStepping, SemiLagrangian
from levyjax.models.diffusions import BlackScholes, Kou, Merton
from levyjax.models.gamma import BilateralGamma, VarianceGamma
from levyjax.models.heston import Bates, Heston
from levyjax.models.levy import LevyModel
from levyjax.models.levy_driven import LevyDriven
from levyjax.models.mean_reverting import MeanReverting
from levyjax.models.meixner import Meixner
from levyjax.models.normal_tempered_stable import NIG, NormalTemperedStable
from levyjax.models.regime_switching import RegimeSwitching
from levyjax.models.sato import Sato
from levyjax.models.tempered_stable import CGMY, KoBoL
from levyjax.models.time_changed import CIRClock, GammaOUClock, TimeChanged
from levyjax.models.two_asset import FactorModel
from levyjax.plot.fit import plot_fit
from levyjax.plot.surface import plot_surface
from levyjax.pricing import price, price_with_error
from levyjax.quotes.quotes import Quotes
from levyjax.quotes.read import read_quotes

__all__ = [
    "CGMY",
    "NIG",
    "AlongCut",
    "American",
    "Barrier",
    "Bates",
    "Bermudan",
    "BilateralGamma",
    "BlackScholes",
    "CIRClock",
    "CarrMadan",
    "Digital",
    "European",
    "ExerciseBoundary",
    "FactorModel",
    "Fit",
    "FourierStepping",
    "GammaOUClock",
    "Greeks",
    "Heston",
    "HurdZhou",
    "KoBoL",
    "Kou",
    "LevyDriven",
    "LevyModel",
    "Market",
    "MeanReverting",
    "Meixner",
    "Merton",
    "NormalTemperedStable",
    "Quotes",
    "RegimeSwitching",
    "Sato",
    "SemiLagrangian",
    "Sinh",
    "Spread",
    "TimeChanged",
    "VarianceGamma",
    "VolStatus",
    "black_price",
    "calibrate",
    "calibrate_batch",
    "calibrate_by_expiry",
    "calibration_loss",
    "cdf",
    "density",
    "exercise_boundary",
    "greeks",
    "implied_vol",
    "implied_vol_status",
    "load_fit",
    "plot_fit",
    "plot_surface",
    "price",
    "price_with_error",
    "read_quotes",
    "save_fit",
]
