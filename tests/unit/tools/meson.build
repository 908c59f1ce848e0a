suites += {'tools': {
  'sources': files('load_test.cpp', 'logs_test.cpp', 'plan_test.cpp'),
  'dependencies': [load_dep, plan_dep, dependency('zlib')],
}}
