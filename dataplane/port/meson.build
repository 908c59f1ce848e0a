port_dep = declare_dependency(
  link_with: [
    library('portico-port',
      'dataplane.cpp', 'device.cpp', 'device_memory.cpp', 'eal.cpp', 'eth_device.cpp',
      'fanout_override.cpp', 'frame_builder.cpp', 'host_interface.cpp', 'link_monitor.cpp', 'loss_warnings.cpp',
      'mbufs.cpp', 'offloads.cpp', 'packet_sockets.cpp', 'queue.cpp', 'receive_interrupts.cpp',
      'received_burst.cpp',
      'vlan.cpp', 'worker.cpp', 'xdp_program.cpp',
      'kernel/frame_patterns.cpp', 'kernel/host_filters.cpp', 'kernel/kernel_device.cpp', 'kernel/packet_receiver.cpp',
      'kernel/packet_sender.cpp', 'kernel/packet_socket.cpp', 'kernel/ring_receiver.cpp',
      'kernel/router_receiver.cpp', 'kernel/socket_programs.cpp',
      dependencies: [snoop_dep, host_dep, bpf, dpdk], kwargs: hot),
    # By itself, since libpcap's headers clash with libbpf's in a unity build.
    library('portico-capture', 'capture.cpp', dependencies: [net_dep, dpdk, pcap])],
  dependencies: [host_dep, net_dep])
