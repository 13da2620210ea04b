name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The last is `python3`. The first is for the newest JAX.
          python-version: |
            3.14
            3.11
      - run: bash .ci/run
        env:
          # The real records are not ours to publish, so their tests skip here, as do those of a browser.
          JAXSRC_REQUIRE_DATA: "0"
