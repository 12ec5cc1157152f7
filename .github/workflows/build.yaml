name: Build

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

env:
  HELM_VERSION: v4.3.2

jobs:
  version:
    runs-on: ubuntu-24.04
    timeout-minutes: 5
    outputs:
      version: ${{ steps.version.outputs.version }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - id: version
        run: .github/scripts/version >> "$GITHUB_OUTPUT"

  # A Docker engine answers here, so the tests take their plain broker from testcontainers.
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"] # the oldest, and the image's
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements-dev.txt
      - uses: azure/setup-helm@v4
        with:
          version: ${{ env.HELM_VERSION }}
      - name: Put Docker's Compose plugin on the path
        run: |
          plugin=$(docker info --format '{{range .ClientInfo.Plugins}}{{println .Path}}{{end}}' | grep compose)
          sudo ln -sf "$plugin" /usr/local/bin/docker-compose
      - run: .ci/run

  # Each on its own kind of machine, since the build runs the kernels that it compiles.
  image:
    needs: version
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - {arch: amd64, runner: ubuntu-24.04}
          - {arch: arm64, runner: ubuntu-24.04-arm}
    env:
      IMAGE: shiftwatch:${{ matrix.arch }}
      VERSION: ${{ needs.version.outputs.version }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Build
        run: >-
          docker build --file deploy/Dockerfile --tag "$IMAGE"
          --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY"
          --label "org.opencontainers.image.revision=$GITHUB_SHA"
          --label "org.opencontainers.image.version=$VERSION" .
      - run: .github/scripts/try-image "$IMAGE"
      - run: .github/scripts/try-compose
      - uses: azure/setup-helm@v4
        with:
          version: ${{ env.HELM_VERSION }}
      - uses: helm/kind-action@v1
        with:
          cluster_name: kind
      - run: .github/scripts/try-chart "$IMAGE"
      - if: github.ref_type == 'tag'
        run: docker save --output "$RUNNER_TEMP/${{ matrix.arch }}.tar" "$IMAGE"
      - if: github.ref_type == 'tag'
        uses: actions/upload-artifact@v4
        with:
          name: image-${{ matrix.arch }}
          path: ${{ runner.temp }}/${{ matrix.arch }}.tar
          retention-days: 3

  # The very images that were tried. No other job may write, and this one builds nothing.
  publish:
    if: github.ref_type == 'tag'
    needs: [version, test, image]
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v4
        with:
          pattern: image-*
          merge-multiple: true
          path: ${{ runner.temp }}/images
      - uses: azure/setup-helm@v4
        with:
          version: ${{ env.HELM_VERSION }}
      - run: .github/scripts/publish "$VERSION" "$RUNNER_TEMP/images"
        env:
          VERSION: ${{ needs.version.outputs.version }}
          TOKEN: ${{ github.token }}
