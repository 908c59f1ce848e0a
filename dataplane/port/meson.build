port_dep = declare_dependency(
  link_with: [
    library('portico-port',
      'dataplane.cpp', 'device.cpp', 'device_arguments.cpp', 'eal.cpp', 'mbufs.cpp', 'offloads.cpp', 'packet_sockets.cpp',
      'queue.cpp', 'worker.cpp', 'xdp_program.cpp',
      dependencies: [snoop_dep, bpf, dpdk], kwargs: hot),
    # By itself, since libpcap's headers clash with libbpf's in a unity build.
    library('portico-capture', 'capture.cpp', dependencies: [net_dep, dpdk, pcap])],
  dependencies: net_dep)
