cli_dep = declare_dependency(
  link_with: library('portico-cli',
    'admin_client.cpp', 'folder.cpp', 'inspect.cpp', 'lifecycle.cpp', 'net_namespace.cpp', 'network.cpp',
    'nodes.cpp', 'operate.cpp', 'plan.cpp', 'process.cpp', 'programs.cpp', 'state.cpp', 'stats_table.cpp',
    'supervisor.cpp', 'top.cpp', 'tune.cpp',
    'host/dataplane_checks.cpp', 'host/node_checks.cpp', 'host/doctor.cpp', 'host/nic.cpp',
    'host/hint_checks.cpp', 'host/store_checks.cpp',
    'squid/access.cpp', 'squid/acls.cpp', 'squid/conf.cpp', 'squid/freshness.cpp', 'squid/import.cpp',
    'squid/networks.cpp',
    include_directories: tree_headers,
    dependencies: [config_dep, host_dep, http_dep, json, proxy_dep, storage_dep],
    # Nothing here is on a request's way, and the optimiser doubles the time to build it.
    override_options: ['optimization=0']),
  include_directories: tree_headers,
  dependencies: [config_dep, json])
