apiVersion: apps/v1
kind: Deployment
metadata: {name: app}
spec:
  selector:
    matchLabels: {app: app}
  template:
    metadata:
      labels: {app: app}
    spec:
      containers:
        - name: app
          image: python:3.13-slim
          command: [python3, /function/function.py]
          env:
            - {name: NAME, value: app}
            - {name: SITE, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
          readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
          volumeMounts: [{name: function, mountPath: /function}]
      volumes: [{name: function, configMap: {name: example-function}}]
---
apiVersion: v1
kind: Service
metadata: {name: app}
spec:
  selector: {app: app}
  ports: [{port: 80, targetPort: 8080}]
