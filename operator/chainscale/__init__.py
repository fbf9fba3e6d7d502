"""Scales chains of containerized network functions on Kubernetes."""

__version__ = "0.1.0"
