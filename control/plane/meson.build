plane_dep = declare_dependency(
  link_with: library('portico-plane',
    'control_plane.cpp', 'discovery.cpp', 'herald.cpp', 'ledger.cpp', 'membership.cpp', 'node_monitor.cpp',
    'owed_removals.cpp', 'state_file.cpp',
    dependencies: [cluster_dep, service_dep]),
  include_directories: tree_headers,
  dependencies: [cluster_dep, service_dep])
