# Two flows share the firewall and the IDS, and only one passes the cache.
# The queries stand for a counter of your own that tells the flows apart.
apiVersion: chainscale.io/v1alpha1
kind: ServiceChain
metadata: {name: shared-functions}
spec:
  prometheus: {url: "http://prometheus.monitoring.svc:9090"}
  routing: {gateway: {name: chains}}
  functions:
    - name: firewall
      capacity: 100
      rateChange: 0.9
      costs: {running: 0.05, startup: 0.01}
      replicas: {min: 2}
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
                - {name: CAPACITY, value: "100"}
                - {name: RATE_CHANGE, value: "0.9"}
              readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
              volumeMounts: [{name: function, mountPath: /function}]
          volumes: [{name: function, configMap: {name: example-function}}]
    - name: cache
      capacity: 150
      rateChange: 0.4
      costs: {running: 0.08, startup: 0.02}
      port: 8080
      template:
        spec:
          containers:
            - name: cache
              image: python:3.13-slim
              command: [python3, /function/function.py]
              env:
                - {name: NAME, value: cache}
                - {name: SITE, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
                - {name: CAPACITY, value: "150"}
                - {name: RATE_CHANGE, value: "0.4"}
              readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
              volumeMounts: [{name: function, mountPath: /function}]
          volumes: [{name: function, configMap: {name: example-function}}]
    - name: ids
      capacity: 25
      costs: {running: 0.1, startup: 0.02}
      replicas: {max: 20}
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
                - {name: CAPACITY, value: "25"}
              readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
              volumeMounts: [{name: function, mountPath: /function}]
          volumes: [{name: function, configMap: {name: example-function}}]
  flows:
    - name: www
      hostnames: [www.example.com]
      query: sum(rate(ingress_requests_total{host="www.example.com"}[1m]))
      backend: {name: app, port: 80}
    - name: api
      hostnames: [api.example.com]
      query: sum(rate(ingress_requests_total{host="api.example.com"}[1m]))
      backend: {name: app, port: 80}
      through: [firewall, ids]
      fallbackRate: 80  # assumed once the query has failed for a while
