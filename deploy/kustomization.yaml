apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - ../crds
  - operator.yaml
# No image is published: build the Dockerfile, push it, and name it here.
images:
  - name: chainscale
    newName: chainscale
