"""What chainscale is compared with: Kubernetes' HorizontalPodAutoscaler, and provisioning for the peak."""

from chainscale.simulate.hpa.search import (
    Setup,
    best_hpa,
    best_within_share,
    fewest_site_setups,
    hpa_capacity,
    hpa_setups,
    least_unserved,
    peak_provisioning,
    usual_hpa,
)

__all__ = [
    "Setup",
    "best_hpa",
    "best_within_share",
    "fewest_site_setups",
    "hpa_capacity",
    "hpa_setups",
    "least_unserved",
    "peak_provisioning",
    "usual_hpa",
]
