# Stock nginx as a function: it refuses /admin and forwards the rest.
# The capacity is a placeholder; docs/functions.md shows how to measure yours.
apiVersion: chainscale.io/v1alpha1
kind: ServiceChain
metadata: {name: nginx}
spec:
  prometheus: {url: "http://prometheus.monitoring.svc:9090"}
  routing: {gateway: {name: chains}}
  functions:
    - name: nginx
      capacity: 1000
      costs: {running: 0.05, startup: 0.01}
      startupTime: 5s
      port: 8080
      template:
        spec:
          securityContext: {runAsNonRoot: true, runAsUser: 65534, seccompProfile: {type: RuntimeDefault}}
          containers:
            - name: nginx
              image: nginx:1.28
              command: [sh, -c, 'printf %s "$0" >/tmp/nginx.conf && exec nginx -e stderr -c /tmp/nginx.conf']
              args:
                # Kubernetes fills in each $(VARIABLE).
                - |
                  daemon off;
                  pid /tmp/nginx.pid;
                  events {}
                  http {
                    access_log off;
                    client_body_temp_path /tmp/body;
                    proxy_temp_path /tmp/proxy;
                    fastcgi_temp_path /tmp/fastcgi;
                    uwsgi_temp_path /tmp/uwsgi;
                    scgi_temp_path /tmp/scgi;
                    server {
                      listen 8080;
                      location /admin { return 403; }
                      location / {
                        proxy_pass $(CHAINSCALE_NEXT_HOP);
                        proxy_http_version 1.1;
                        proxy_set_header Host $http_host;
                        proxy_set_header X-Path nginx@$(CHAINSCALE_SITE);
                      }
                    }
                  }
              readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts: [{name: tmp, mountPath: /tmp}]
          volumes: [{name: tmp, emptyDir: {}}]
  flows:
    - name: web
      query: sum(rate(traefik_entrypoint_requests_total{entrypoint="entry"}[1m])) or 0 * max(up{job="traefik"} == 1)
      backend: {name: app, port: 80}
