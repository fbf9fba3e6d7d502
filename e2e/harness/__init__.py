"""What the cluster tests share. It knows the cluster only by the variables that `e2e/sandbox run` sets."""

from e2e.harness.api import kubectl
from e2e.harness.manifests import function
from e2e.harness.waiting import eventually, holds

__all__ = ["eventually", "function", "holds", "kubectl"]
