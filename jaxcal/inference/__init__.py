"""Nested sampling, Laplace and NUTS, and the result that they share."""

from jaxcal.inference.analysis.applying import apply
from jaxcal.inference.analysis.budget import error_budget
from jaxcal.inference.analysis.calibrated_spectrum import CalibratedSpectrum
from jaxcal.inference.analysis.design.designing import CalibrationDesign, design_calibration
from jaxcal.inference.analysis.estimates import Forecast, fisher_forecast, maximum_likelihood
from jaxcal.inference.analysis.input_gradients import InputGradients, input_gradients
from jaxcal.inference.assessment.assessing import assess
from jaxcal.inference.assessment.findings import Assessment
from jaxcal.inference.conclusions import Detection, DriftFinding, HypothesisResult
from jaxcal.inference.estimation.infer import Inference, infer
from jaxcal.inference.fitting import METHODS, fit
from jaxcal.inference.instruments.joint_model import JointModel, combine
from jaxcal.inference.instruments.likelihood import SignalLikelihood
from jaxcal.inference.instruments.pooling import signal_likelihood
from jaxcal.inference.instruments.tension import Tension
from jaxcal.inference.many import fit_many
from jaxcal.inference.methods.nested.standalone import NestedRun, nested_sampling
from jaxcal.inference.methods.problem import Mode, Outcome, Problem
from jaxcal.inference.methods.table import SAMPLERS
from jaxcal.inference.numpyro_support import numpyro_model
from jaxcal.inference.observing_time import DetectionForecast, ObservingTime, hours_to_detection
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.result import ErrorBudget, Result
from jaxcal.inference.running.job import Job
from jaxcal.inference.sampler import Sampler
from jaxcal.inference.stacking import stack

__all__ = [
    "METHODS",
    "SAMPLERS",
    "Assessment",
    "CalibratedSpectrum",
    "CalibrationDesign",
    "Detection",
    "DetectionForecast",
    "DriftFinding",
    "ErrorBudget",
    "Forecast",
    "HypothesisResult",
    "Inference",
    "InputGradients",
    "Job",
    "JointModel",
    "Mode",
    "NestedRun",
    "ObservingTime",
    "Outcome",
    "Posterior",
    "Problem",
    "Result",
    "Sampler",
    "SignalLikelihood",
    "Tension",
    "apply",
    "assess",
    "combine",
    "design_calibration",
    "error_budget",
    "fisher_forecast",
    "fit",
    "fit_many",
    "hours_to_detection",
    "infer",
    "input_gradients",
    "maximum_likelihood",
    "nested_sampling",
    "numpyro_model",
    "signal_likelihood",
    "stack",
]
