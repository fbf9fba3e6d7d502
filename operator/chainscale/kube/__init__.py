"""The operator: what it reads from Kubernetes, and how it applies decisions there."""
