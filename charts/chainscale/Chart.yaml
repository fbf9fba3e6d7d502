apiVersion: v2
name: chainscale
description: A Kubernetes operator that scales chains of containerized network functions
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [autoscaling, gateway-api, network-functions, operator]
