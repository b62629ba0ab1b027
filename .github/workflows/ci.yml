name: ci

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # .ci/api reads the released commits
      - run: rustup update stable
      - run: .ci/run
      - run: cargo package --locked

  binaries:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - run: cargo test --locked
      - if: runner.os != 'Linux'
        run: .ci/shaders
        shell: bash
      - run: cargo build --locked --release ${{ runner.os == 'Windows' && '--features dxc' || '' }}
      - uses: actions/upload-artifact@v4
        with:
          name: wavefit-${{ runner.os }}-${{ runner.arch }}
          path: |
            target/release/wavefit
            target/release/wavefit.exe
