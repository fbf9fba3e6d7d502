# A chain to try a backtest on: three functions in three zones, with traffic in requests a second.
#   chainscale simulate examples/backtest/chain.yaml --trace examples/backtest/traffic.csv --report report.html
# The traffic is generated (python -m benchmarks.backtest_example), and the prices and images are made up.
apiVersion: chainscale.io/v1alpha1
kind: ServiceChain
metadata: {name: shop}
spec:
  placement: {topologyKey: topology.kubernetes.io/zone}
  prometheus: {url: "http://prometheus.monitoring.svc:9090"}
  routing: {gateway: {name: chains}}
  functions:
    - name: firewall
      capacity: 200
      rateChange: 0.8
      costs: {running: 0.05, startup: 0.005}
      port: 8080
      template: {spec: {containers: [{name: firewall, image: example.com/firewall:1}]}}
    - name: ids
      capacity: 50
      costs: {running: 0.1, startup: 0.01}
      startupTime: 60s
      port: 8080
      template: {spec: {containers: [{name: ids, image: example.com/ids:1}]}}
    - name: proxy
      capacity: 150
      costs: {running: 0.05, startup: 0.005}
      port: 8080
      template: {spec: {containers: [{name: proxy, image: example.com/proxy:1}]}}
  flows:
    - name: web
      query: sum(rate(requests_total[1m]))
      backend: {name: app, port: 80}
  sites:
    - name: zone-a
    - name: zone-b
    - name: zone-c
