plan_dep = declare_dependency(
  link_with: library('portico-planning',
    'advice.cpp', 'cluster_model.cpp', 'queue_model.cpp', 'record_costs.cpp', 'runs.cpp', 'simulate.cpp',
    'size_curve.cpp', 'sized_cache.cpp', 'store_model.cpp', 'synthesize.cpp', 'trace.cpp', 'tree.cpp',
    dependencies: [cluster_dep, logs_dep, storage_dep]),
  dependencies: [cluster_dep, logs_dep])
plan_front = files('costs.cpp', 'figures.cpp', 'html.cpp', 'main.cpp', 'reports.cpp')
