"""An episode as Memory."""

from dataclasses import fields
from typing import Any

from scipy import sparse

from chainscale.model import Memory, Problem
from chainscale.policies.robust.episode import Episode, episode_setting
from chainscale.solvers.robust.paths import Paths
from chainscale.solvers.robust.policy import AffinePolicy, Certificate
from chainscale.solvers.robust.pricing import Bound
from chainscale.solvers.robust.setting import Allocation
from chainscale.solvers.robust.uncertainty import UncertaintySet

MOST_RATES = 3_000  # slots times flows in one episode; each takes seven numbers
MOST_NUMBERS = 36_000  # at most about 350 kB when saved


def by_field(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def fits(certificate: Certificate) -> bool:
    """Whether it leaves the saved state well within a ConfigMap."""
    policy = certificate.policy
    return bool(policy.traffic.nnz + policy.replicas.nnz + 7 * certificate.bound.slope.size <= MOST_NUMBERS)


def dump_episode(episode: Episode) -> Memory:
    setting, certificate = episode.setting, episode.certificate
    return {
        "uncertainty": by_field(episode.uncertainty),
        "prices": setting.prices,
        "revised": setting.revised,
        "start": setting.start and by_field(setting.start),
        "seen": episode.seen,
        "last": episode.last and by_field(episode.last),
        "spent": episode.spent,
        "certificate": certificate and _dump_certificate(certificate),
    }


def load_episode(problem: Problem, saved: Memory, hours: float, intervals: float) -> Episode:
    uncertainty = UncertaintySet(**saved["uncertainty"])
    start, last = (Allocation(**saved[name]) if saved[name] else None for name in ("start", "last"))
    setting = episode_setting(problem, uncertainty, hours, saved["prices"], intervals, start, saved["revised"])
    certificate = _load_certificate(problem, saved["certificate"]) if saved["certificate"] else None
    return Episode(setting, uncertainty, saved["seen"], last, saved["spent"], certificate)


def _dump_certificate(certificate: Certificate) -> Memory:
    policy = certificate.policy
    return {
        "ratio": certificate.ratio,
        "bound": by_field(certificate.bound),
        "paths": policy.paths.table,
        "cells": policy.cells,
        "matrices": [(part.data, part.indices, part.indptr, part.shape) for part in (policy.traffic, policy.replicas)],
        "switching": policy.switching,
    }


def _load_certificate(problem: Problem, saved: Memory) -> Certificate:
    traffic, replicas = (sparse.csr_array(part[:3], part[3], copy=True) for part in saved["matrices"])
    policy = AffinePolicy(Paths(problem, saved["paths"]), saved["cells"], traffic, replicas, saved["switching"])
    return Certificate(saved["ratio"], Bound(**saved["bound"]), policy)
