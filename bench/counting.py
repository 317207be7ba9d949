"""The capacity that plain counting gives on whole cycles, as a baseline for the estimators."""

import numpy as np
import pandas as pd
from accuracy import CURRENT, TIME, VOLTAGE
from vehicles import spells

PAUSE_S = 1800  # a longer step ends a charge or a discharge
RESTING_SHARE = 0.01  # of the usual high current
WHOLE_SHARE = 0.85  # of the voltage that the widest spells nearby span, since wear narrows it


def counted_at(log: pd.DataFrame, times_s: np.ndarray) -> np.ndarray:
    """At each time, the Ah of the last charge or discharge that ran from one voltage limit to the other, or NaN."""
    current_a, step_s = log[CURRENT], log[TIME].diff()
    flows = current_a.abs() > RESTING_SHARE * current_a.abs().quantile(0.95)
    numbers = spells(np.sign(current_a).where(flows).ffill(), step_s > PAUSE_S)
    rows = log.assign(ah=current_a * step_s.mask(step_s > PAUSE_S) / 3600)[flows].groupby(numbers)
    span_v = rows[VOLTAGE].max() - rows[VOLTAGE].min()
    is_whole = span_v >= WHOLE_SHARE * span_v.rolling(15, min_periods=1, center=True).quantile(0.8)
    ends_s, counts_ah = rows[TIME].max()[is_whole], rows["ah"].sum().abs()[is_whole]
    return np.r_[np.nan, counts_ah][np.searchsorted(ends_s, times_s + 1, side="right")]
