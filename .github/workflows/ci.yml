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
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0 # .ci/api reads the last release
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
      - uses: actions/checkout@v6
      - run: rustup update stable
      - run: cargo test --locked
      # From Xcode 26 on, the Metal compiler is a download of its own.
      - if: runner.os == 'macOS'
        run: xcrun -sdk macosx metal --version || xcodebuild -downloadComponent MetalToolchain
      - if: runner.os != 'Linux'
        run: .ci/shaders
        shell: bash
      - run: cargo build --locked --release ${{ runner.os == 'Windows' && '--features dxc' || '' }}
      - uses: actions/upload-artifact@v7
        with:
          name: wavefit-${{ runner.os }}-${{ runner.arch }}
          path: |
            target/release/wavefit
            target/release/wavefit.exe

  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist ${{ runner.os == 'Windows' && '--features dxc' || '' }}
          manylinux: "2_28"
      - run: pip install "$(echo dist/*.whl)[test]" && wavefit demo && pytest -q
        shell: bash
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ runner.os }}-${{ runner.arch }}
          path: dist/*.whl
