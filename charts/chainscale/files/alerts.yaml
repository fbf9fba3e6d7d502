# A plain Prometheus rule file. With a ServiceMonitor, the chart narrows each job matcher to its release.
groups:
  - name: chainscale
    rules:
      - alert: ChainscaleNoLeader
        expr: absent(chainscale_leader{job=~".+"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No chainscale operator is acting.
          description: Chains keep serving, but they neither scale nor route round failures. Check the operator's pods.
      - alert: ChainscaleChainStalled
        expr: >-
          max by (namespace, chain) (time() - chainscale_last_decision_timestamp_seconds{job=~".+"}
          > 3 * chainscale_interval_seconds{job=~".+"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.chain }} has stopped deciding."
          description: Check its conditions and the operator's log.
      - alert: ChainscaleChainNotReady
        expr: max by (namespace, chain) (chainscale_condition{job=~".+", condition="Ready"}) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.chain }} is not ready."
          description: "chainscale status {{ $labels.chain }} -n {{ $labels.namespace }} gives the cause."
      - alert: ChainscaleChainDegraded
        expr: max by (namespace, chain, condition) (chainscale_condition{job=~".+", condition!="Ready"}) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.condition }} is false on {{ $labels.namespace }}/{{ $labels.chain }}."
          description: "chainscale status {{ $labels.chain }} -n {{ $labels.namespace }} gives the cause."
      # The target is a long-run share, and one burst may pass it for a while.
      - alert: ChainscaleUnservedAboveTarget
        expr: >-
          max by (namespace, chain) (chainscale_unserved_ratio{job=~".+"}
          > 2 * chainscale_unserved_target_ratio{job=~".+"})
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.chain }} leaves over twice its target unserved."
          description: Check its caps, ramps and startup times.
      - alert: ChainscaleErrors
        expr: sum by (namespace, chain, reason) (increase(chainscale_errors_total{job=~".+"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.chain }} keeps failing with {{ $labels.reason }}."
          description: Check its events and the operator's log.
      - alert: ChainscaleFallingBehind
        expr: sum(increase(chainscale_missed_intervals_total{job=~".+"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The chainscale operator keeps missing intervals.
          description: Give it more CPU, or share the chains between releases with chainSelector.
