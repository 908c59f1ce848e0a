host_dep = declare_dependency(
  link_with: library('portico-host',
    'cards.cpp', 'device_arguments.cpp', 'ethtool.cpp', 'interface_uses.cpp', 'network.cpp', 'port_checks.cpp',
    'port_lock.cpp',
    dependencies: [config_dep, mnl], override_options: ['optimization=0']),
  dependencies: config_dep)
