"""The state of charge, capacity and resistance of thousands of battery cells at once. See docs/python.md."""

from kalcell._jobs import (
    backtest,
    devices,
    estimate,
    export,
    fit,
    inspect,
    load,
    load_model,
    methods,
    models,
    read,
    report,
    simulate,
    train,
    trials,
    tune,
)
from kalcell._library import Error, InputError, library
from kalcell._result import Result
from kalcell.pybamm_models import from_pybamm, to_pybamm

__version__: str = library.kc_version().decode()
__all__ = ["backtest", "devices", "estimate", "export", "fit", "inspect", "load", "load_model", "methods"]
__all__ += ["models", "read", "report", "simulate", "train", "trials", "tune"]
__all__ += ["Error", "InputError", "Result", "from_pybamm", "to_pybamm"]
