port_dep = declare_dependency(
  link_with: library('portico-port',
    'dataplane.cpp', 'device.cpp', 'device_arguments.cpp', 'eal.cpp', 'mbufs.cpp', 'packet_sockets.cpp',
    'queue.cpp', 'worker.cpp',
    dependencies: [net_dep, dpdk], override_options: hot),
  dependencies: net_dep)
