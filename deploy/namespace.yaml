apiVersion: v1
kind: Namespace
metadata:
  name: chainscale
  labels:
    pod-security.kubernetes.io/enforce: restricted
