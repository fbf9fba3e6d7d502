# Two small edge sites near the users, and a cheap cloud further away. Traffic stays at its edge while
# that costs less than the trip, and spills into the cloud when the edge is full.
# Label the nodes first: kubectl label node NODE topology.kubernetes.io/zone=east
# The queries stand for a counter of your own that tells the flows apart.
apiVersion: chainscale.io/v1alpha1
kind: ServiceChain
metadata: {name: multi-site}
spec:
  placement: {topologyKey: topology.kubernetes.io/zone, maxSiteShare: 1}
  costs: {latency: 0.0001, reroute: 0.00001}
  prometheus: {url: "http://prometheus.monitoring.svc:9090"}
  routing: {gateway: {name: chains}}
  functions:
    - name: firewall
      capacity: 100
      rateChange: 0.8
      costs: {running: 0.05, startup: 0.01}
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
                - {name: RATE_CHANGE, value: "0.8"}
              readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
              volumeMounts: [{name: function, mountPath: /function}]
          volumes: [{name: function, configMap: {name: example-function}}]
    - name: ids
      capacity: 40
      costs: {running: 0.1, startup: 0.02}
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
                - {name: CAPACITY, value: "40"}
              readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
              volumeMounts: [{name: function, mountPath: /function}]
          volumes: [{name: function, configMap: {name: example-function}}]
  flows:
    - name: east
      hostnames: [east.example.com]
      query: sum(rate(ingress_requests_total{host="east.example.com"}[1m]))
      backend: {name: app, port: 80}
      source: east
      destination: east
    - name: west
      hostnames: [west.example.com]
      query: sum(rate(ingress_requests_total{host="west.example.com"}[1m]))
      backend: {name: app, port: 80}
      source: west
      destination: west
  sites:
    - name: east
      priceFactor: 1.5
      maxReplicas: {firewall: 3, ids: 4}
      latency: {west: 60, cloud: 20}
    - name: west
      priceFactor: 1.8
      maxReplicas: {firewall: 3, ids: 4}
      latency: {cloud: 45}
    - name: cloud
      transfer: {out: 0.0005}
      functions:
        ids: {costs: {running: 0.07, startup: 0.02}}
