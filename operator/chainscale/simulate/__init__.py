"""Traces, backtests and reports."""
