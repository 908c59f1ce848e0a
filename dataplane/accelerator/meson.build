accelerator_dep = declare_dependency(
  link_with: library('portico-accelerator',
    'shared_state.cpp', 'worker_group.cpp', 'handoff.cpp', 'node_pool.cpp', 'node_tier.cpp', 'spillover.cpp',
    'worker.cpp',
    dependencies: [plane_dep, tcp_dep]),
  dependencies: [plane_dep, tcp_dep])
