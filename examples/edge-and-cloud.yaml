# Two small edge nodes and a dearer cloud node with no cap. Traffic enters at node-1 and fills it, then node-2,
# and spills into the cloud (node-3) only when both are full: above 40 requests a second, less the headroom.
# Its times are short and its starts nearly free, so that it moves within seconds in the sandbox.
apiVersion: chainscale.io/v1alpha1
kind: ServiceChain
metadata: {name: edge-and-cloud}
spec:
  interval: 2s
  unservedTarget: 0.05
  algorithm: {rounding: rdip}
  placement: {maxSiteShare: 1}  # a share under 1 would send replicas to the cloud just to spread them
  costs: {latency: 0.0001}
  prometheus: {url: "http://prometheus.monitoring.svc:9090"}
  routing: {gateway: {name: chains}, drainTime: 3s}
  functions:
    - name: ids
      capacity: 10
      costs: {running: 0.1, startup: 0.00004}
      startupTime: 4s
      port: 8080
      template:
        spec:
          containers:
            - name: ids
              image: python:3.13-slim
              command: [python3, /function/function.py]
              env:
                - {name: NAME, value: ids}
                - {name: SITE, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
                - {name: CAPACITY, value: "10"}
              readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
              volumeMounts: [{name: function, mountPath: /function}]
          volumes: [{name: function, configMap: {name: example-function}}]
  flows:
    - name: web
      query: sum(rate(traefik_entrypoint_requests_total{entrypoint="entry"}[6s])) or 0 * max(up{job="traefik"} == 1)
      backend: {name: app, port: 80}
      source: node-1
  sites:
    - name: node-1
      maxReplicas: {ids: 2}
    - name: node-2
      priceFactor: 1.3
      maxReplicas: {ids: 2}
      latency: {node-1: 2}
    - name: node-3
      priceFactor: 3
      transfer: {in: 0.001}
      latency: {node-1: 20, node-2: 20}
