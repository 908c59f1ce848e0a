accelerator_dep = declare_dependency(
  link_with: library('portico-accelerator',
    'commons.cpp', 'core_team.cpp', 'handoff.cpp', 'node_pool.cpp', 'node_tier.cpp', 'overload.cpp',
    'worker.cpp',
    dependencies: [plane_dep, tcp_dep]),
  dependencies: [plane_dep, tcp_dep])
