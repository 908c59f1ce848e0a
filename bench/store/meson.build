executable('portico-store-bench', 'baselines.cpp', 'main.cpp', 'workloads.cpp',
  include_directories: tree_headers, dependencies: [config_dep, storage_dep])
