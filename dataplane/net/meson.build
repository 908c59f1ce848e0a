net_dep = declare_dependency(
  link_with: library('portico-net',
    'checksum.cpp', 'counters.cpp', 'host.cpp', 'host_icmp.cpp', 'icmp.cpp', 'ip.cpp', 'link.cpp',
    'neighbor_messages.cpp', 'neighbors.cpp', 'routes.cpp', 'steering.cpp',
    dependencies: tcp_dep, override_options: hot),
  dependencies: tcp_dep)
