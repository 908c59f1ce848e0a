cli_dep = declare_dependency(
  link_with: library('portico-cli',
    'admin_client.cpp', 'folder.cpp', 'inspect.cpp', 'lifecycle.cpp', 'net_namespace.cpp', 'network.cpp',
    'nodes.cpp', 'plan.cpp', 'operate.cpp', 'process.cpp', 'programs.cpp', 'state.cpp', 'stats_table.cpp', 'supervisor.cpp',
    include_directories: tree_headers,
    dependencies: [config_dep, http_dep, json, rules_dep],
    # Nothing here is on a request's way, and the optimiser doubles the time to build it.
    override_options: ['optimization=0']),
  include_directories: tree_headers,
  dependencies: [config_dep, json])
