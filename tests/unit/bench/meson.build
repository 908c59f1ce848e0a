suites += {'bench': {
  'sources': files('load_test.cpp', 'logs_test.cpp'),
  'dependencies': [load_dep, zlib],
}}
