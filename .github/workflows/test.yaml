name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: ${{ matrix.targets }}, Python ${{ matrix.python }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - {targets: lint unit, python: "3.11"}
          - {targets: unit, python: "3.13"}
          - {targets: e2e-kind, python: "3.13"}
    env:
      SANDBOX_LOGS: /tmp/cluster-logs
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - uses: actions/setup-go@v6
        with: {go-version: "1.26", cache: false}
      - name: Keep helm and kubectl between runs
        uses: actions/cache@v4
        with:
          path: ~/.cache/chainscale
          key: tools-${{ hashFiles('e2e/cluster/tools/go.*', 'e2e/cluster/programs.py') }}
      - if: matrix.targets == 'e2e-kind'
        run: go install sigs.k8s.io/kind@v0.33.0
      - run: make ${{ matrix.targets }}
      - if: failure() && matrix.targets == 'e2e-kind'
        uses: actions/upload-artifact@v4
        with: {name: cluster-logs, path: /tmp/cluster-logs}
