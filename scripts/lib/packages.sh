# shellcheck shell=bash disable=SC2034
# The packages of Debian 12 and 13 that Portico needs. Each list adds to the first.

# To build Portico and try the embedded cluster.
build_packages=(
    g++ meson ninja-build pkg-config
    libboost-dev libc-ares-dev libcli11-dev libdpdk-dev libfmt-dev libhyperscan-dev libspdlog-dev
    libarchive-dev libbpf-dev libmnl-dev libpcap-dev libsimdjson-dev libssl-dev libsystemd-dev libtomlplusplus-dev
    liburing-dev libxdp-dev libxxhash-dev nlohmann-json3-dev zlib1g-dev
    libbenchmark-dev libgmock-dev libgtest-dev
    curl dpdk ethtool iproute2 pciutils python3 util-linux
)

# To run the tests and benchmarks.
test_packages=(
    clang libclang-rt-dev
    chromium chromium-driver dnsmasq-base dpdk-dev dpkg-dev git haproxy iputils-ping kmod man-db nftables nginx-light procps
    openssl prometheus python3-pytest python3-selenium squid systemd tcpdump wrk
    aria2 ffmpeg wget
)

# For `scripts/test vm`.
vm_packages=(e2fsprogs mmdebstrap openssh-client qemu-system-x86)

# For `scripts/package`.
packaging_packages=(dpkg-dev)

# For `scripts/bench`.
peer_packages=(squid trafficserver varnish)
chart_packages=(python3-matplotlib)

# For `scripts/bench store`.
store_bench_packages=(fio squid)

# For `scripts/bench scale`.
scale_bench_packages=(python3-fusepy)

# To check the sources.
lint_packages=(
    clang-format clang-tidy flake8 mypy shellcheck
)
