upstream_stage = declare_dependency(
  sources: files('connection_pool.cpp', 'connector.cpp', 'http1_upstream_session.cpp', 'locations.cpp',
    'request_head.cpp', 'route.cpp', 'upstream_request.cpp'),
  dependencies: policy_stage)
