# The chain of `make demo`. Its times are short and its starts nearly free, so that it moves within seconds.
apiVersion: chainscale.io/v1alpha1
kind: ServiceChain
metadata: {name: demo}
spec:
  interval: 2s
  unservedTarget: 0.01
  prometheus: {url: "http://prometheus.monitoring.svc:9090"}
  routing: {gateway: {name: chains}, drainTime: 3s}
  functions:
    - name: firewall
      capacity: 30
      rateChange: 0.5
      costs: {running: 0.05, startup: 0.00002}
      startupTime: 4s
      port: 8080
      template:
        spec:
          containers:
            - name: firewall
              image: python:3.13-slim
              command: [python3, /function/function.py]
              env:
                - {name: NAME, value: firewall}
                - {name: SITE, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
                - {name: CAPACITY, value: "30"}
                - {name: RATE_CHANGE, value: "0.5"}
              readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
              volumeMounts: [{name: function, mountPath: /function}]
          volumes: [{name: function, configMap: {name: example-function}}]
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
