request_stage = declare_dependency(
  sources: files('cache_status.cpp', 'compiled_config.cpp', 'config_snapshot.cpp', 'counters.cpp', 'listener.cpp',
    'request_context.cpp'),
  dependencies: [cache_stage, tls_dep])
