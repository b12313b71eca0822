name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the install test clones this checkout
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      # The read-only test makes its mounts in a user namespace.
      - run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: bash .ci/run
  laptops:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [macos-14, windows-2022]
    defaults:
      run:
        shell: bash -el {0}
    env:
      PYTHONUTF8: "1" # the tests read their own files as UTF-8
    steps:
      - run: git config --global core.autocrlf false # some test files count on their line ends
      - uses: actions/checkout@v4
      # The tests need an OpenCL device, and pip has none for these systems.
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: test
          create-args: python=3.12 pip pocl pyopencl
      - run: python -m pip install --editable '.[dev]'
      - run: python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
