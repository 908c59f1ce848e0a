accelerator_dep = declare_dependency(
  link_with: library('portico-accelerator', 'commons.cpp', 'core_team.cpp', 'node_tier.cpp', 'worker.cpp',
    dependencies: plane_dep),
  dependencies: plane_dep)
