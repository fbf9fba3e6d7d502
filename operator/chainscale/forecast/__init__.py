"""Forecasts of traffic, and the headroom on top of them."""

from chainscale.forecast.exposure import pooled_loss
from chainscale.forecast.migration import migrate
from chainscale.forecast.target import Forecaster, Target, history_wanted, is_young, knows_traffic

__all__ = ["Forecaster", "Target", "history_wanted", "is_young", "knows_traffic", "migrate", "pooled_loss"]
