# Machines for `chainscale reserve`. The prices are made up: put in your provider's.
billingCycle: 1h
machines:
  - name: general-4
    replicas: {firewall: 2, nat: 4}  # one machine holds 2 firewalls, or 4 NATs, or a mix
    hourly: 0.20
    setup: 0.05
    reserved: {term: 1y, upfront: 530, hourly: 0.06}
  - name: compute-8
    replicas: {ids: 1}
    hourly: 0.40
    setup: 0.10
    reserved: {term: 1y, upfront: 1950}
