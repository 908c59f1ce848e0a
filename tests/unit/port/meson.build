# For tests/e2e/test_stack.py.
executable('stack-server', 'stack_server.cpp', dependencies: [port_dep, config_dep, dpdk])

suites += {'port': {
  'sources': files('arguments_test.cpp', 'offloads_test.cpp'),
  'dependencies': [port_dep],
}}
