metrics_dep = declare_dependency(
  link_with: library('portico-metrics', 'report.cpp', dependencies: [base_dep, json]),
  dependencies: base_dep)
