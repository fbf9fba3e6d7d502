"""A comparison as one HTML page, which needs no script, font or network."""

from chainscale.simulate.report.page import render_report

__all__ = ["render_report"]
