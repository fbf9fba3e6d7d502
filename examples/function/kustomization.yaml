# What every example needs: the function's code, and a backend for the flows to end at.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - backend.yaml
configMapGenerator:
  - name: example-function
    files: [function.py]
generatorOptions:
  disableNameSuffixHash: true
