# The chain that catalog.yaml buys machines for. Traffic is in Mb/s.
apiVersion: chainscale.io/v1alpha1
kind: ServiceChain
metadata:
  name: office
spec:
  prometheus: {url: "http://prometheus.monitoring.svc:9090"}
  routing: {configMap: {name: office-routes}}
  functions:
    - name: firewall
      capacity: 450
      rateChange: 0.9
      costs: {running: 0.1, startup: 0.02}
      port: 8080
      template: {spec: {containers: [{name: firewall, image: example.com/firewall:1}]}}
    - name: ids
      capacity: 600
      costs: {running: 0.4, startup: 0.1}
      port: 8080
      template: {spec: {containers: [{name: ids, image: example.com/ids:1}]}}
    - name: nat
      capacity: 450
      costs: {running: 0.05, startup: 0.01}
      port: 8080
      template: {spec: {containers: [{name: nat, image: example.com/nat:1}]}}
  flows:
    - name: web
      query: sum(rate(ingress_bytes_total[1m])) * 8 / 1e6
