# shellcheck shell=bash disable=SC2034
# The Debian 12 packages that Portico needs. Each list adds to the first.

# To build Portico and try the embedded cluster.
build_packages=(
    g++ meson ninja-build pkg-config
    libboost-dev libc-ares-dev libcli11-dev libdpdk-dev libfmt-dev libhyperscan-dev libspdlog-dev
    libssl-dev libtomlplusplus-dev liburing-dev libxxhash-dev nlohmann-json3-dev zlib1g-dev
    libbenchmark-dev libgmock-dev libgtest-dev
    curl dpdk ethtool iproute2 python3 util-linux
)

# To run the tests and benchmarks.
test_packages=(
    clang libclang-rt-14-dev
    dnsmasq-base dpkg-dev haproxy iputils-ping nftables nginx-light procps python3-pytest wrk
)

# For `scripts/bench`.
peer_packages=(squid trafficserver varnish)
chart_packages=(python3-matplotlib)

# For `scripts/bench store`.
store_bench_packages=(fio squid)

# To check the sources.
lint_packages=(
    clang-format clang-tidy flake8 git mypy shellcheck
)
