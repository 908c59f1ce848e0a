downstream_stage = declare_dependency(
  sources: files('connection.cpp', 'fast_path.cpp', 'http1_session.cpp', 'passthrough_session.cpp', 'session.cpp',
    'sibling_forwarding.cpp', 'tunnel.cpp'),
  dependencies: fill_stage)
