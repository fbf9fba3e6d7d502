# Made from operator/chainscale/spec by `python -m chainscale.spec`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: servicechains.chainscale.io
spec:
  group: chainscale.io
  scope: Namespaced
  names:
    kind: ServiceChain
    listKind: ServiceChainList
    plural: servicechains
    singular: servicechain
    shortNames:
    - chain
    - chains
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Mode
      type: string
      jsonPath: .spec.mode
    - name: Algorithm
      type: string
      jsonPath: .spec.algorithm.name
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
    - name: Desired
      type: integer
      jsonPath: .status.desiredReplicas
    - name: Serving
      type: integer
      jsonPath: .status.readyReplicas
    - name: Cost/h
      type: number
      jsonPath: .status.costPerHour.total
    - name: Last change
      type: string
      jsonPath: .status.lastChange.reason
      priority: 1
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        type: object
        description: A chain of network functions whose replicas and traffic weights follow the load, at the least cost.
        required:
        - spec
        properties:
          apiVersion:
            type: string
            description: chainscale.io/v1alpha1
          kind:
            type: string
            description: ServiceChain
          metadata:
            type: object
          spec:
            type: object
            properties:
              interval:
                type: string
                maxLength: 32
                pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                default: 30s
                description: 'Time between decisions. Default: 30s.'
                x-kubernetes-validations:
                - rule: self.matches('[1-9]')
                  message: must be longer than zero
              overloadCheck:
                type: string
                maxLength: 32
                pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                description: 'Time between looks at the traffic between decisions. If it has outgrown the replicas, the next
                  decision is made at once. 0s is never. Without it: 15s, or never with a ramp or an interval over 1m.'
              unservedTarget:
                type: number
                exclusiveMaximum: true
                exclusiveMinimum: true
                default: 0.001
                description: 'The share of offered traffic that may find no capacity: 0.001 is 0.1%. Default: 0.001.'
                minimum: 0
                maximum: 1
              mode:
                type: string
                default: Active
                description: 'Preview decides and reports but changes nothing. Paused holds the replicas, and only routes
                  round failures. Default: Active.'
                enum:
                - Active
                - Preview
                - Paused
              algorithm:
                type: object
                description: How replicas are chosen.
                properties:
                  name:
                    type: string
                    default: orfa
                    description: 'The online algorithm that places replicas. Default: orfa.'
                    enum:
                    - orfa
                    - rhc
                    - robust-rhc
                    - rap
                    - polar
                    - backpressure
                  rounding:
                    type: string
                    default: sticky
                    description: 'How fractional replicas become whole ones. Default: sticky.'
                    enum:
                    - sticky
                    - owdr
                    - rdip
                    - ceil
                  orfa:
                    type: object
                    description: Options of orfa.
                    properties:
                      epsilon:
                        type: number
                        exclusiveMinimum: true
                        default: 0.1
                        description: 'The regulariser''s offset. A smaller value lets replicas move sooner. Default: 0.1.'
                        minimum: 0
                  rhc:
                    type: object
                    description: Options of rhc, rap and robust-rhc.
                    properties:
                      slot:
                        type: string
                        maxLength: 32
                        pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                        default: 5m
                        description: 'The length of a slot. One shorter than `interval` counts as `interval`. Default: 5m.'
                      window:
                        type: integer
                        maximum: 200
                        minimum: 1
                        default: 12
                        description: 'Slots that receding horizon control plans, this one included. Default: 12.'
                      horizon:
                        type: integer
                        maximum: 200
                        minimum: 1
                        default: 12
                        description: 'Slots in one episode, over which a ratio is certified. Default: 12.'
                      memory:
                        type: integer
                        maximum: 200
                        minimum: 0
                        default: 0
                        description: 'Earlier slots whose traffic the affine policy also looks at. Default: 0.'
                      rampPenalty:
                        type: number
                        exclusiveMinimum: true
                        default: 100
                        description: 'What receding horizon control would pay to avoid passing a ramp by one unit. Default:
                          100.'
                        minimum: 0
                      designTime:
                        type: string
                        maxLength: 32
                        pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                        default: 1m
                        description: 'The time allowed for designing one episode''s affine policy. Default: 1m.'
                        x-kubernetes-validations:
                        - rule: self.matches('[1-9]')
                          message: must be longer than zero
                      uncertainty:
                        type: object
                        description: The range of traffic that the certified ratio covers.
                        properties:
                          error:
                            type: number
                            maximum: 100
                            minimum: 0
                            description: How far a flow may be from its forecast, as a share of it. Learned if absent.
                          speed:
                            type: number
                            exclusiveMinimum: true
                            description: The most that a flow's rate changes from one slot to the next.
                            minimum: 0
                          budget:
                            type: number
                            minimum: 0
                            description: How many flows' worth of `error` may be used up in one slot.
                      forecasts:
                        type: object
                        maxProperties: 128
                        description: 'Your own forecasts: a PromQL query by flow name, evaluated at times in the future.'
                        additionalProperties:
                          type: string
                          maxLength: 4096
                          pattern: \S
                  polar:
                    type: object
                    description: Options of polar.
                    properties:
                      horizon:
                        type: integer
                        maximum: 1000000
                        minimum: 2
                        default: 1024
                        description: 'The longest round of learning, in intervals. A longer one predicts more steadily and
                          follows falling traffic more slowly. Default: 1024.'
                  backpressure:
                    type: object
                    description: Options of backpressure.
                    properties:
                      epsilon:
                        type: number
                        maximum: 1
                        minimum: 0.0001
                        default: 0.01
                        description: 'The step size. A smaller one comes nearer the least cost; a larger one spreads traffic
                          wider and learns of full sites sooner. Default: 0.01.'
                      placementEvery:
                        type: integer
                        maximum: 1000
                        minimum: 1
                        default: 5
                        description: 'Intervals between placements. A shortfall is made up at once. Default: 5.'
                      learnAndAdapt:
                        type: boolean
                        default: false
                        description: 'Learn the queues'' steady level, which keeps them short. Default: false.'
                default: {}
              prometheus:
                type: object
                description: Where the queries are sent. May be left out if the operator has a default.
                properties:
                  url:
                    type: string
                    maxLength: 2048
                    pattern: ^https?://[^\s/?#]+\S*$
                    description: The server's address, with any path prefix. Without it, the operator's default is used.
                  timeout:
                    type: string
                    maxLength: 32
                    pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                    default: 10s
                    description: 'How long one query may take. Default: 10s.'
                    x-kubernetes-validations:
                    - rule: self.matches('[1-9]')
                      message: must be longer than zero
                  headers:
                    type: object
                    maxProperties: 32
                    description: Extra HTTP headers, such as X-Scope-OrgID. Keep credentials in Secrets.
                    additionalProperties:
                      type: string
                      maxLength: 4096
                      pattern: ^[^\x00-\x08\x0a-\x1f\x7f]*$
                  bearerToken:
                    type: object
                    description: Where a bearer token is kept.
                    properties:
                      name:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        description: A Secret in the chain's namespace.
                      key:
                        type: string
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        description: The key in that Secret.
                    required:
                    - name
                    - key
                  basicAuth:
                    type: object
                    description: A user name and password, in place of bearerToken.
                    properties:
                      username:
                        type: object
                        description: Where the user name is kept.
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: A Secret in the chain's namespace.
                          key:
                            type: string
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            description: The key in that Secret.
                        required:
                        - name
                        - key
                      password:
                        type: object
                        description: Where the password is kept.
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: A Secret in the chain's namespace.
                          key:
                            type: string
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            description: The key in that Secret.
                        required:
                        - name
                        - key
                    required:
                    - username
                    - password
                  tls:
                    type: object
                    description: Certificates for an https URL.
                    properties:
                      ca:
                        type: object
                        description: PEM certificates to trust, in place of the system's.
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: A Secret in the chain's namespace.
                          key:
                            type: string
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            description: The key in that Secret.
                        required:
                        - name
                        - key
                      cert:
                        type: object
                        description: A PEM client certificate. Needs key.
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: A Secret in the chain's namespace.
                          key:
                            type: string
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            description: The key in that Secret.
                        required:
                        - name
                        - key
                      key:
                        type: object
                        description: The client certificate's PEM private key.
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: A Secret in the chain's namespace.
                          key:
                            type: string
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            description: The key in that Secret.
                        required:
                        - name
                        - key
                    x-kubernetes-validations:
                    - rule: has(self.cert) == has(self.key)
                      message: 'cert and key go together: give both or neither'
                x-kubernetes-validations:
                - rule: '!has(self.bearerToken) || !has(self.basicAuth)'
                  message: use bearerToken or basicAuth, not both
                  fieldPath: .basicAuth
                - rule: '!has(self.headers) || self.headers.all(h, h.matches(''^[-A-Za-z0-9!#$%&*+.^_`|~]+$''))'
                  message: a header's name is letters, digits and dashes, such as X-Scope-OrgID
                  fieldPath: .headers
              routing:
                type: object
                description: How traffic is steered. Needs gateway or configMap.
                properties:
                  gateway:
                    type: object
                    description: The Gateway where HTTP traffic enters.
                    properties:
                      name:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        description: The Gateway's name.
                      namespace:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: Its namespace. Without it, the chain's own.
                      listener:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        default: entry
                        description: 'The listener that clients reach. Default: entry.'
                    required:
                    - name
                  hopGateway:
                    type: object
                    description: The Gateway that carries traffic between functions.
                    properties:
                      name:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        description: The Gateway's name. Without it, the one in routing.gateway.
                      namespace:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: Its namespace. Without it, that of routing.gateway.
                      listener:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        default: hop
                        description: 'The listener that functions forward to. Keep it from clients. Default: hop.'
                      url:
                        type: string
                        maxLength: 2048
                        pattern: ^https?://[^\s/?#]+\S*$
                        description: How pods reach that listener. Without it, the address in the Gateway's status.
                  configMap:
                    type: object
                    description: Publishes weights and Service addresses as JSON, for TCP, UDP or any other data plane.
                    properties:
                      name:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        description: The ConfigMap to create, in the chain's namespace.
                    required:
                    - name
                  drainTime:
                    type: string
                    maxLength: 32
                    pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                    default: 10s
                    description: 'From a shift of weights to the removal of the pods that it emptied. Default: 10s.'
                x-kubernetes-validations:
                - rule: has(self.gateway) || has(self.configMap)
                  message: 'needs gateway (for HTTP) or configMap (for any other data plane), such as gateway: {name: chains}'
                - rule: '!has(self.gateway) || (has(self.hopGateway) ? !((!has(self.hopGateway.name) || has(self.gateway.name)
                    && self.hopGateway.name == self.gateway.name) && (!has(self.hopGateway.__namespace__) || has(self.gateway.__namespace__)
                    && self.hopGateway.__namespace__ == self.gateway.__namespace__) && self.hopGateway.listener == self.gateway.listener)
                    : self.gateway.listener != ''hop'')'
                  message: 'is also the entry listener, so clients could skip functions: give the hops a listener of their
                    own'
                  fieldPath: .hopGateway.listener
              placement:
                type: object
                description: Which nodes may be used, and how they form sites.
                properties:
                  topologyKey:
                    type: string
                    maxLength: 317
                    pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                    default: kubernetes.io/hostname
                    description: 'The node label whose values are the sites, such as a zone''s. Default: kubernetes.io/hostname.'
                  nodeSelector:
                    type: object
                    maxProperties: 32
                    description: Labels that a node must have to run replicas.
                    additionalProperties:
                      type: string
                      maxLength: 63
                      pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                  maxSiteShare:
                    type: number
                    maximum: 1
                    exclusiveMinimum: true
                    default: 0.5
                    description: 'The largest share of a function''s replicas at one site, rounded up, while others have room.
                      Default: 0.5.'
                    minimum: 0
              costs:
                type: object
                description: Prices that apply to the whole chain.
                properties:
                  latency:
                    type: number
                    minimum: 0
                    default: 0
                    description: 'Price of one unit of traffic travelling one ms, per hour. Default: 0.'
                  reroute:
                    type: number
                    minimum: 0
                    default: 0
                    description: 'Price of moving one unit of traffic to or from a route. Default: 0.'
              ramp:
                type: object
                description: Limits on change per interval. Without them, there is no limit.
                properties:
                  replicas:
                    type: integer
                    maximum: 1000000
                    minimum: 1
                    description: The most that one function's count at one site may change.
                  traffic:
                    type: number
                    exclusiveMinimum: true
                    description: The most that the traffic on one route may change.
                    minimum: 0
              functions:
                type: array
                minItems: 1
                maxItems: 16
                description: The network functions, in the order that traffic passes.
                items:
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[^\x00-\x20\x7f]([^\x00-\x1f\x7f]*[^\x00-\x20\x7f])?$
                      description: Its name, unique in the chain.
                    capacity:
                      type: number
                      exclusiveMinimum: true
                      description: Traffic that one replica can take in, in the unit of the flows' queries.
                      minimum: 0
                    rateChange:
                      type: number
                      exclusiveMinimum: true
                      description: 'Traffic out divided by traffic in: 0.8 if it drops a fifth. Default: 1.'
                      minimum: 0
                    port:
                      type: integer
                      maximum: 65535
                      minimum: 1
                      description: The port that its pods listen on.
                    protocol:
                      type: string
                      description: 'The port''s protocol. A gateway carries only HTTP, so it needs TCP. Default: TCP.'
                      enum:
                      - TCP
                      - UDP
                      - SCTP
                    template:
                      type: object
                      description: The pod template, as in a Deployment.
                      required:
                      - spec
                      properties:
                        metadata:
                          type: object
                          description: The pods' labels and annotations.
                          x-kubernetes-preserve-unknown-fields: true
                        spec:
                          type: object
                          description: Any pod spec, except that it may not set nodeName.
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                          - containers
                          properties:
                            containers:
                              type: array
                              description: The function's containers.
                              minItems: 1
                              maxItems: 64
                              items:
                                type: object
                                description: A container.
                                x-kubernetes-preserve-unknown-fields: true
                                required:
                                - name
                                - image
                                properties:
                                  name:
                                    type: string
                                    maxLength: 63
                                    description: The container's name.
                                  image:
                                    type: string
                                    minLength: 1
                                    description: Its image.
                            nodeName:
                              type: string
                              description: 'Not allowed: chainscale chooses the nodes.'
                              x-kubernetes-validations:
                              - rule: self == ''
                                message: 'remove nodeName: chainscale chooses the nodes; limit them with placement.nodeSelector
                                  or sites'
                            restartPolicy:
                              type: string
                              description: As in a Deployment.
                              enum:
                              - Always
                    costs:
                      type: object
                      description: What a replica costs, in any one currency.
                      properties:
                        running:
                          type: number
                          minimum: 0
                          description: Price of one replica for one hour.
                        startup:
                          type: number
                          minimum: 0
                          description: 'Price of starting one replica. Default: 0.'
                        shutdown:
                          type: number
                          minimum: 0
                          description: 'Price of removing one replica. Default: 0.'
                      required:
                      - running
                    startupTime:
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                      description: 'From a replica''s creation until it is ready. Default: 30s.'
                    replicas:
                      type: object
                      description: Bounds on the number of replicas.
                      properties:
                        min:
                          type: integer
                          maximum: 1000000
                          minimum: 0
                          description: 'The fewest replicas, over all sites. Default: 1.'
                        max:
                          type: integer
                          maximum: 1000000
                          minimum: 0
                          description: The most replicas, over all sites. Without it, no limit.
                      x-kubernetes-validations:
                      - rule: '!has(self.max) || self.max >= (has(self.min) ? self.min : 1)'
                        message: 'must be at least min, which is 1 unless given: raise max or lower min'
                        fieldPath: .max
                  required:
                  - name
                  - capacity
                  - port
                  - template
                  - costs
              flows:
                type: array
                minItems: 1
                maxItems: 128
                description: The traffic to carry.
                x-kubernetes-list-type: map
                items:
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[^\x00-\x20\x7f]([^\x00-\x1f\x7f]*[^\x00-\x20\x7f])?$
                      description: Its name, unique in the chain. A trace's column has the same name.
                    query:
                      type: string
                      maxLength: 4096
                      pattern: \S
                      description: 'PromQL that returns one number: the rate offered to the chain.'
                    hostnames:
                      type: array
                      maxItems: 16
                      description: 'The hosts whose requests belong to it. On a gateway, no two flows share a host, and at
                        most one has none: it takes all other requests.'
                      items:
                        type: string
                        maxLength: 253
                        pattern: ^(\*\.)?[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    backend:
                      type: object
                      description: Where it goes after its last function. A gateway needs it.
                      properties:
                        name:
                          type: string
                          maxLength: 63
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                          description: A Service in the chain's namespace.
                        port:
                          type: integer
                          maximum: 65535
                          minimum: 1
                          description: That Service's port.
                      required:
                      - name
                      - port
                    through:
                      type: array
                      minItems: 1
                      maxItems: 16
                      description: Its functions in order, each once. Flows share replicas. Without it, all of them, as listed.
                      items:
                        type: string
                        maxLength: 253
                        pattern: ^[^\x00-\x20\x7f]([^\x00-\x1f\x7f]*[^\x00-\x20\x7f])?$
                    rateChange:
                      type: object
                      maxProperties: 16
                      description: Overrides of rateChange for this flow, by function name.
                      additionalProperties:
                        type: number
                        exclusiveMinimum: true
                        minimum: 0
                    source:
                      type: string
                      maxLength: 253
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      description: The site where it enters. Without it, that leg is free.
                    destination:
                      type: string
                      maxLength: 253
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      description: The site where it leaves. Without it, that leg is free.
                    delayCost:
                      type: number
                      minimum: 0
                      description: 'Price of one ms of its mean end-to-end delay, per hour. Default: 0.'
                    fallbackRate:
                      type: number
                      minimum: 0
                      description: The rate to assume once the query has failed for a while. Without it, the last plan holds.
                  required:
                  - name
                  - query
                  x-kubernetes-map-type: atomic
                x-kubernetes-list-map-keys:
                - name
              sites:
                type: array
                maxItems: 256
                description: Where replicas may run. Without it, every eligible node or topology domain is a site.
                x-kubernetes-list-type: map
                items:
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                      description: The value of the label placement.topologyKey on its nodes.
                    priceFactor:
                      type: number
                      description: 'Multiplies running costs here. A negative one counts as 0. Default: 1.'
                    priceQuery:
                      type: string
                      maxLength: 4096
                      pattern: \S
                      description: PromQL that returns the price factor, if it varies.
                    maxReplicas:
                      type: object
                      maxProperties: 16
                      description: The most replicas here, by function name.
                      additionalProperties:
                        type: integer
                        maximum: 1000000
                        minimum: 0
                    resources:
                      type: object
                      maxProperties: 16
                      description: 'The budget for the templates'' requests, such as cpu: 8. Without it, what the nodes can
                        allocate, less what other pods request.'
                      additionalProperties:
                        x-kubernetes-preserve-unknown-fields: true
                        pattern: ^(\+?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?)([numk]|[MGTPE]|[KMGTPE]i|)$
                        minimum: 0
                    functions:
                      type: object
                      maxProperties: 16
                      description: Overrides of capacity and costs, by function name.
                      additionalProperties:
                        type: object
                        properties:
                          capacity:
                            type: number
                            exclusiveMinimum: true
                            description: Traffic that one replica can take in here.
                            minimum: 0
                          costs:
                            type: object
                            description: The costs that differ here.
                            properties:
                              running:
                                type: number
                                minimum: 0
                                description: Price of one replica for one hour, before priceFactor.
                              startup:
                                type: number
                                minimum: 0
                                description: Price of starting one replica here.
                              shutdown:
                                type: number
                                minimum: 0
                                description: Price of removing one replica here.
                    transfer:
                      type: object
                      description: Prices of traffic that crosses its border.
                      properties:
                        in:
                          type: number
                          minimum: 0
                          description: 'Price of one unit of traffic arriving from another site, per hour. Default: 0.'
                        out:
                          type: number
                          minimum: 0
                          description: 'Price of one unit of traffic leaving for another site, per hour. Default: 0.'
                    latency:
                      type: object
                      maxProperties: 256
                      description: Milliseconds to other sites, by name. One direction is enough; a pair left out counts as
                        0.
                      additionalProperties:
                        type: number
                        minimum: 0
                  required:
                  - name
                  x-kubernetes-map-type: atomic
                x-kubernetes-list-map-keys:
                - name
            required:
            - routing
            - functions
            - flows
            x-kubernetes-validations:
            - rule: '!has(self.functions) || self.functions.all(x, self.functions.exists_one(y, y.name == x.name))'
              message: 'name is used twice: rename one'
              messageExpression: '''functions[%s].name is used twice: rename one''.format([self.functions.filter(x, !(self.functions.exists_one(y,
                y.name == x.name)))[0].name])'
              fieldPath: .functions
            - rule: '!has(self.functions) || !has(self.routing.gateway) || self.functions.all(x, !has(x.protocol) || x.protocol
                == ''TCP'')'
              message: 'protocol must be TCP with routing.gateway, which carries only HTTP: use routing.configMap alone'
              messageExpression: '''functions[%s].protocol must be TCP with routing.gateway, which carries only HTTP: use
                routing.configMap alone''.format([self.functions.filter(x, !(!has(x.protocol) || x.protocol == ''TCP''))[0].name])'
              fieldPath: .functions
            - rule: '!has(self.flows) || self.flows.all(x, !has(x.through) || size(x.through) == size(self.functions.filter(y,
                y.name in x.through)))'
              message: through must name functions of this chain, each once
              messageExpression: '''flows[%s].through must name functions of this chain, each once''.format([self.flows.filter(x,
                !(!has(x.through) || size(x.through) == size(self.functions.filter(y, y.name in x.through))))[0].name])'
              fieldPath: .flows
            - rule: '!has(self.flows) || self.flows.all(x, !has(x.rateChange) || size(x.rateChange) == size(self.functions.filter(y,
                y.name in x.rateChange)))'
              message: rateChange must name functions of this chain
              messageExpression: '''flows[%s].rateChange must name functions of this chain''.format([self.flows.filter(x,
                !(!has(x.rateChange) || size(x.rateChange) == size(self.functions.filter(y, y.name in x.rateChange))))[0].name])'
              fieldPath: .flows
            - rule: '!has(self.flows) || self.flows.all(x, !has(x.through) || !has(x.rateChange) || x.rateChange.all(y, y
                in x.through))'
              message: rateChange must name functions that are in its through
              messageExpression: '''flows[%s].rateChange must name functions that are in its through''.format([self.flows.filter(x,
                !(!has(x.through) || !has(x.rateChange) || x.rateChange.all(y, y in x.through)))[0].name])'
              fieldPath: .flows
            - rule: '!has(self.flows) || !has(self.sites) || size(self.sites) == 0 || self.flows.all(x, !has(x.source) ||
                x.source in self.sites.map(y, y.name))'
              message: source must name a site
              messageExpression: '''flows[%s].source must name a site''.format([self.flows.filter(x, !(!has(x.source) || x.source
                in self.sites.map(y, y.name)))[0].name])'
              fieldPath: .flows
            - rule: '!has(self.flows) || !has(self.sites) || size(self.sites) == 0 || self.flows.all(x, !has(x.destination)
                || x.destination in self.sites.map(y, y.name))'
              message: destination must name a site
              messageExpression: '''flows[%s].destination must name a site''.format([self.flows.filter(x, !(!has(x.destination)
                || x.destination in self.sites.map(y, y.name)))[0].name])'
              fieldPath: .flows
            - rule: '!has(self.flows) || !has(self.routing.gateway) || self.flows.all(x, has(x.backend))'
              message: 'backend is required with routing.gateway: name the Service and port where the flow ends'
              messageExpression: '''flows[%s].backend is required with routing.gateway: name the Service and port where the
                flow ends''.format([self.flows.filter(x, !(has(x.backend)))[0].name])'
              fieldPath: .flows
            - rule: '!has(self.routing.gateway) || size(self.flows.filter(x, !has(x.hostnames) || size(x.hostnames) == 0))
                <= 1'
              message: 'on a gateway only one flow may have no hostnames: give the others their own'
              fieldPath: .flows
            - rule: '!has(self.flows) || !has(self.routing.gateway) || size(self.flows) * self.flows.map(y, has(y.hostnames)
                ? size(y.hostnames) : 0).sum() > 20000 || self.flows.all(x, !has(x.hostnames) || x.hostnames.all(h, self.flows.exists_one(y,
                has(y.hostnames) && h in y.hostnames)))'
              message: 'hostnames has a host that another flow has too: on a gateway each needs its own'
              messageExpression: '''flows[%s].hostnames has a host that another flow has too: on a gateway each needs its
                own''.format([self.flows.filter(x, !(!has(x.hostnames) || x.hostnames.all(h, self.flows.exists_one(y, has(y.hostnames)
                && h in y.hostnames))))[0].name])'
              fieldPath: .flows
            - rule: '!has(self.sites) || self.sites.all(x, !has(x.maxReplicas) || size(x.maxReplicas) == size(self.functions.filter(y,
                y.name in x.maxReplicas)))'
              message: maxReplicas must name functions of this chain
              messageExpression: '''sites[%s].maxReplicas must name functions of this chain''.format([self.sites.filter(x,
                !(!has(x.maxReplicas) || size(x.maxReplicas) == size(self.functions.filter(y, y.name in x.maxReplicas))))[0].name])'
              fieldPath: .sites
            - rule: '!has(self.sites) || self.sites.all(x, !has(x.functions) || size(x.functions) == size(self.functions.filter(y,
                y.name in x.functions)))'
              message: functions must name functions of this chain
              messageExpression: '''sites[%s].functions must name functions of this chain''.format([self.sites.filter(x, !(!has(x.functions)
                || size(x.functions) == size(self.functions.filter(y, y.name in x.functions))))[0].name])'
              fieldPath: .sites
            - rule: '!has(self.sites) || size(self.sites) > 128 || self.sites.all(x, !has(x.latency) || size(x.latency) ==
                size(self.sites.filter(y, y.name in x.latency)))'
              message: latency must name sites of this chain
              messageExpression: '''sites[%s].latency must name sites of this chain''.format([self.sites.filter(x, !(!has(x.latency)
                || size(x.latency) == size(self.sites.filter(y, y.name in x.latency))))[0].name])'
              fieldPath: .sites
            - rule: '!has(self.algorithm.rhc) || !has(self.algorithm.rhc.forecasts) || size(self.algorithm.rhc.forecasts)
                == size(self.flows.filter(y, y.name in self.algorithm.rhc.forecasts))'
              message: must name flows of this chain
              fieldPath: .algorithm.rhc.forecasts
            - rule: '!has(self.sites) || self.sites.map(x, has(x.latency) ? size(x.latency) * (size(x.name) + 10) : 0).sum()
                <= 900000'
              message: 'the latency tables are too large to store: give each pair in one direction only, shorten the sites''
                names, or use fewer sites with a coarser placement.topologyKey'
              fieldPath: .sites
            - rule: '!has(self.overloadCheck) || !self.overloadCheck.matches(''[1-9]'') || !has(self.ramp) || !(has(self.ramp.replicas)
                || has(self.ramp.traffic))'
              message: 'an early decision would pass the ramp, which is per interval: remove overloadCheck or ramp'
              fieldPath: .overloadCheck
            description: The functions, their traffic and where they may run.
          status:
            type: object
            properties:
              observedGeneration:
                type: integer
                description: 'The generation of the chain that was last acted on. Default: 0.'
              conditions:
                type: array
                maxItems: 8
                description: The chain's health.
                items:
                  type: object
                  properties:
                    type:
                      type: string
                      maxLength: 64
                      description: Ready, MetricsAvailable, CapacitySufficient or RoutesAccepted.
                    status:
                      type: string
                      description: Whether the condition holds.
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                    reason:
                      type: string
                      maxLength: 64
                      description: The cause, as one word.
                    message:
                      type: string
                      maxLength: 1024
                      description: The cause, and what to do about it.
                    observedGeneration:
                      type: integer
                      description: 'The generation of the chain that this is about. Default: 0.'
                    lastTransitionTime:
                      type: string
                      maxLength: 32
                      description: When the status last changed (RFC 3339).
                  required:
                  - type
                  - status
                  - reason
                  - lastTransitionTime
              desiredReplicas:
                type: integer
                description: 'Replicas decided on, over all functions. Default: 0.'
              readyReplicas:
                type: integer
                description: 'Replicas that serve, over all functions. Default: 0.'
              flows:
                type: array
                maxItems: 128
                description: The traffic seen.
                items:
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      description: The flow.
                    rate:
                      type: number
                      description: The offered rate last seen. Absent while its query fails.
                    assumed:
                      type: boolean
                      description: 'Whether the rate is the flow''s fallbackRate. Default: false.'
                    target:
                      type: number
                      description: 'The rate provided for: the forecast with headroom.'
                  required:
                  - name
              functions:
                type: array
                maxItems: 16
                description: Replicas by function and site.
                items:
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      description: The function.
                    desired:
                      type: integer
                      description: Replicas decided on, over all sites.
                    ready:
                      type: integer
                      description: Replicas that serve, over all sites.
                    sites:
                      type: array
                      maxItems: 256
                      description: The sites in use.
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            description: The site.
                          desired:
                            type: integer
                            description: Replicas decided on.
                          ready:
                            type: integer
                            description: Replicas that serve, not counting surge and terminating pods.
                        required:
                        - name
                        - desired
                        - ready
                  required:
                  - name
                  - desired
                  - ready
              unavailableSites:
                type: array
                maxItems: 256
                description: Sites that are avoided.
                items:
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      description: The site.
                    reason:
                      type: string
                      maxLength: 256
                      description: Why it takes no more replicas of some function.
                  required:
                  - name
                  - reason
              costPerHour:
                type: object
                description: What the decision costs while it stands.
                properties:
                  running:
                    type: number
                    description: Replica-hours at the sites' prices.
                  network:
                    type: number
                    description: Transfer and latency between sites.
                  delay:
                    type: number
                    description: The flows' end-to-end delay.
                  total:
                    type: number
                    description: The sum of these.
                required:
                - running
                - network
                - delay
                - total
              unservedShare:
                type: number
                description: Estimated share of recent traffic that found no capacity.
              lastDecision:
                type: object
                description: The latest decision, even if it changed nothing.
                properties:
                  time:
                    type: string
                    maxLength: 32
                    description: When it was decided (RFC 3339).
                  reason:
                    type: string
                    maxLength: 1024
                    description: What changed, and why.
                required:
                - time
                - reason
              lastChange:
                type: object
                description: The latest decision that changed replicas.
                properties:
                  time:
                    type: string
                    maxLength: 32
                    description: When it was decided (RFC 3339).
                  reason:
                    type: string
                    maxLength: 1024
                    description: What changed, and why.
                required:
                - time
                - reason
              facts:
                type: object
                maxProperties: 32
                description: What the algorithm says of itself, such as a certified ratio.
                additionalProperties:
                  type: string
            description: What the operator last saw and decided.
