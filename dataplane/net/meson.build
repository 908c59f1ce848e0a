net_dep = declare_dependency(
  link_with: library('portico-net',
    'bridge.cpp', 'checksum.cpp', 'coalescer.cpp', 'counters.cpp', 'host.cpp', 'host_icmp.cpp', 'host_transit.cpp',
    'icmp.cpp', 'ip.cpp', 'link.cpp', 'neighbor_messages.cpp', 'neighbors.cpp', 'routes.cpp', 'segmentation.cpp',
    'steering.cpp',
    dependencies: [otp_dep, tcp_dep], kwargs: hot),
  dependencies: [otp_dep, tcp_dep])
