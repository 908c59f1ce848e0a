plane_dep = declare_dependency(
  link_with: library('portico-plane',
    'control_plane.cpp', 'discovery.cpp', 'invalidation_broadcaster.cpp', 'pending_purges.cpp', 'membership.cpp', 'node_monitor.cpp',
    'removal_set.cpp', 'state_file.cpp',
    dependencies: [cluster_dep, service_dep]),
  include_directories: tree_headers,
  dependencies: [cluster_dep, service_dep])
