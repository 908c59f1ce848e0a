load_dep = declare_dependency(
  link_with: library('portico-load',
    'client.cpp', 'ceilings.cpp', 'generator.cpp', 'interruption.cpp', 'objects.cpp', 'origin.cpp', 'responder.cpp',
    'run.cpp', 'sizes.cpp', 'statistics.cpp', 'transport.cpp', 'workload.cpp',
    dependencies: [config_dep, dpdk, http_dep, logs_dep, port_dep, uring_dep]),
  dependencies: [config_dep, http_dep, logs_dep, net_dep])
