policy_stage = declare_dependency(
  sources: files('access.cpp', 'client_connection.cpp', 'client_table.cpp', 'destinations.cpp', 'host_verification.cpp',
    'overload_manager.cpp'),
  dependencies: [request_stage, dns_dep])
