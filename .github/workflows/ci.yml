name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: rust:1.95-bookworm
      # Some tests mount file systems and trace system calls.
      options: --privileged --init --shm-size 1g
    steps:
      - uses: actions/checkout@v4
      - run: rustup component add clippy rustfmt
      - run: .ci/run

  packages:
    if: github.ref_type == 'tag'
    needs: test
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: packaging/build-deb
      - run: packaging/build-tarball
      - run: packaging/build-windows
      - uses: actions/upload-artifact@v4
        with:
          name: borderdrop-${{ github.ref_name }}
          if-no-files-found: error
          path: |
            target/*.deb
            target/*.tar.gz
            target/windows/*.zip
            target/windows/*.msi
